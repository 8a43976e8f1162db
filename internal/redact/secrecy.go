package redact

// Secrecy is the set of values that a name makes secret. The less a name says, the more its value must look the part.
type Secrecy uint16

// Public is the Secrecy of an ordinary name.
const Public Secrecy = 0

const (
	longRandom Secrecy = 1 << iota // a long random string that is no UUID
	random                         // any random string
	mixed                          // letters with digits or symbols, as in Summer2026
	words                          // any string but a phrase
	phrases
	containers
	numbers
	unsigned   // what follows the name with no sign between, as in PASSWORD 'x'
	everything // even a boolean, a placeholder or a schema
)

// The kinds of name.
const (
	maybeKey      = longRandom
	likelyKey     = maybeKey | random
	maybePassword = likelyKey | mixed
	credential    = maybePassword | words
	token         = credential | containers
	secret        = token | phrases | numbers
	password      = secret | unsigned
	usersKey      = password | everything
)

func (s Secrecy) has(values Secrecy) bool { return s&values != 0 }

// IfRandom narrows s to random strings, for a name that only may be the value's.
func (s Secrecy) IfRandom() Secrecy { return s & likelyKey }

// UnlessMessage narrows s for a place that holds messages about a field, such as a form's errors.
func (s Secrecy) UnlessMessage() Secrecy {
	if s.has(everything) {
		return s
	}
	return s &^ (phrases | containers)
}

// HidesText reports whether a string is secret.
func (s Secrecy) HidesText(text string) bool {
	switch {
	case s == Public || text == "":
		return false
	case s.has(everything):
		return true
	case isPlaceholder(text) || isChainAddress(text):
		return false
	case s.has(phrases):
		return true
	case s.has(words):
		return !isPhrase(text) && (!s.has(containers) || !isCount(text))
	case s.has(mixed):
		return isMixed(text)
	case s.has(random):
		return isRandom(text)
	default:
		return isLongRandom(text)
	}
}

// HidesLiteral reports whether a JSON number or boolean is secret. A single digit is a flag, as in "has_password": 1.
func (s Secrecy) HidesLiteral(literal string) bool {
	return s.has(everything) || s.has(numbers) && len(literal) > 1 && !isLetter(literal[0])
}

// HidesList reports whether an array is secret as a whole.
func (s Secrecy) HidesList() bool { return s.has(containers) }

// HidesObject reports whether an object with these keys is secret as a whole. One that only describes a value is not:
// the schema of a field, or a coin under the name "token".
func (s Secrecy) HidesObject(keys []string) bool {
	if !s.has(containers) || s.has(everything) {
		return s.has(everything)
	}
	isSchema := true
	for _, key := range keys {
		if !s.has(numbers) && coinKeys.has(key) {
			return false
		}
		isSchema = isSchema && schemaKeys.has(key)
	}
	return !isSchema
}

// IsSample reports whether a key of a schema holds a value of the field that the schema describes.
func IsSample(key string) bool { return sampleKeys.has(key) }

// Beside narrows s by another key of the same object: a "token" beside a "logprob" is a piece of text.
func (s Secrecy) Beside(key string) Secrecy {
	if s == token && otherTokenKeys.has(key) {
		return likelyKey
	}
	return s
}

const (
	sampleKeys wordList = " default example examples const enum "
	schemaKeys wordList = " type $ref anyof oneof allof items format pattern minlength maxlength minimum maximum min max" +
		" title description label placeholder displayname required optional nullable readonly writeonly deprecated" +
		" sensitive unique in name scheme bearerformat" + sampleKeys
	coinKeys wordList = " symbol ticker decimals "
	// otherTokenKeys stand beside a "token" that is a piece of text or a coin.
	otherTokenKeys wordList = " logprob logprobability top_logprobs token_str start_offset lemma pos entity" +
		" chain chainid network price priceusd balance amount" + coinKeys
)
