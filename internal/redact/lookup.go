package redact

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// Key returns how secret a value under this name is.
func (r *Redactor) Key(name string) Secrecy {
	if len(r.keys) > 0 && r.keys[fold(name)] {
		return usersKey
	}
	if !r.secrets {
		return Public
	}
	return nameSecrecy(name)
}

// Parameter is Key for the name of a URL's parameter.
func (r *Redactor) Parameter(name string) Secrecy { return r.Key(name) | r.parameterSecrecy(name) }

func (r *Redactor) parameterSecrecy(name string) (secrecy Secrecy) {
	for _, group := range urlParameters {
		if r.secrets && group.names.has(name) {
			secrecy |= group.secrecy
		}
	}
	return secrecy
}

// IsValueKey reports whether a key may hold the value of a pair such as {"name": "token", "value": "x"}.
func IsValueKey(key string) bool { return valueKeys.has(lastWord(key)) }

// AsLabel returns how secret a pair's value is, if a name of secrecy s stands under this key in the pair.
func (s Secrecy) AsLabel(key string) Secrecy {
	if s == Public || labelKeys.has(lastWord(key)) || strings.EqualFold(key, "type") && s == password {
		return s
	}
	return s & maybePassword
}

// IsProperty reports whether a key names a fact about something, such as its id, and so is never the thing itself.
func IsProperty(key string) bool { return properties.has(lastWord(key)) }

// nameSecrecy reads a name from its end. A secret word that other words follow, as in token_telegram, says less.
func nameSecrecy(name string) Secrecy {
	const mostWords = 4
	if strings.HasSuffix(name, ")") { // as in "Password (admin)"
		if open := strings.LastIndexByte(name, '('); open > 0 {
			return nameSecrecy(name[open+1:len(name)-1]) | nameSecrecy(trimToLetter(name[:open]))
		}
	}
	name = trimToLetter(name)
	head := name
	for range mostWords {
		if rule, _ := matchEnding(head); rule != nil {
			return rule.before(name[len(head):])
		}
		if head = trimToLetter(head[:lastWordStart(head)]); head == "" {
			break
		}
	}
	return Public
}

// endsInSecretWord reports whether the last word of a name is a secret's, as in userToken and not in supersecret.
func endsInSecretWord(name string) bool {
	rule, start := matchEnding(name)
	return rule != nil && startsWord(name, start)
}

type nameRule struct {
	place   place
	secrecy Secrecy
}

// before returns the secrecy of a name in which the rule's ending comes before more words.
func (rule *nameRule) before(rest string) Secrecy {
	for rest != "" && qualifiers.has(lastWord(rest)) {
		rest = trimToLetter(rest[:lastWordStart(rest)])
	}
	switch {
	case rest == "":
		return rule.secrecy
	case IsProperty(rest):
		return Public
	case rule.secrecy == password:
		return maybePassword
	case rule.secrecy.has(words):
		return likelyKey
	default:
		return rule.secrecy & maybeKey
	}
}

// An endingTree holds the rules by their letters, last first, so that an ordinary name is known as such in a step or two.
type endingTree struct {
	letters string // that lead to branches
	next    []*endingTree
	rules   []nameRule // for the ending that leads here
}

var endings = sync.OnceValue(func() *endingTree {
	root := new(endingTree)
	for _, group := range secretNames {
		for _, ending := range group.endings.all() {
			root.add(ending, nameRule{group.place, group.secrecy})
		}
	}
	return root
})

func (t *endingTree) add(ending string, rule nameRule) {
	for ending != "" {
		letter, size := lastLetter(ending)
		if t.branch(letter) == nil {
			t.letters += string(letter)
			t.next = append(t.next, make([]*endingTree, size)...) // so that a letter's position is its branch's
			t.next[len(t.next)-size] = new(endingTree)
		}
		t, ending = t.branch(letter), ending[:len(ending)-size]
	}
	t.rules = append(t.rules, rule)
	slices.SortFunc(t.rules, func(a, b nameRule) int { return cmp.Compare(a.place, b.place) })
}

func (t *endingTree) branch(letter rune) *endingTree {
	if i := strings.IndexRune(t.letters, letter); i >= 0 {
		return t.next[i]
	}
	return nil
}

// matchEnding returns the rule for the longest ending of a name, or nil, and where in the name that ending starts.
func matchEnding(name string) (match *nameRule, start int) {
	for t, rest := endings(), trimToLetter(name); rest != ""; {
		letter, size := lastLetter(rest)
		if t = t.branch(letter); t == nil {
			break
		}
		at := len(rest) - size
		rest = trimToLetter(rest[:at])
		for i, rule := range t.rules {
			if rule.place == anywhere || rule.place == asWords && startsWord(name, at) || rest == "" {
				match, start = &t.rules[i], at
			}
		}
	}
	return match, start
}

// lastLetter returns the last character of text in lower case, and its size.
func lastLetter(text string) (rune, int) {
	if text != "" && text[len(text)-1] < utf8.RuneSelf {
		return rune(text[len(text)-1] | 0x20), 1
	}
	r, size := utf8.DecodeLastRuneInString(text)
	return unicode.ToLower(r), size
}

func endsInLetter(text string) bool {
	if c := byteAt(text, len(text)-1); c < utf8.RuneSelf {
		return isLetter(c)
	}
	r, _ := utf8.DecodeLastRuneInString(text)
	return unicode.IsLetter(r) || unicode.IsMark(r)
}

func trimToLetter(name string) string {
	for name != "" && !endsInLetter(name) {
		_, size := lastLetter(name)
		name = name[:len(name)-size]
	}
	return name
}

// startsWord reports whether a word of a name starts at i: after punctuation, or at a capital as in apiKey and APIKey.
func startsWord(name string, i int) bool {
	return !endsInLetter(name[:i]) || isUpper(name[i]) && (!isUpper(name[i-1]) || isLower(byteAt(name, i+1))) ||
		name[i] >= firstWideByte && isLetter(name[i-1])
}

func lastWordStart(name string) int {
	i := len(name)
	for i > 1 && isLower(name[i-1]) && isLetter(name[i-2]) { // the common case, quickly
		i--
	}
	for i > 0 {
		_, size := lastLetter(name[:i])
		if i -= size; startsWord(name, i) {
			break
		}
	}
	return i
}

func lastWord(name string) string {
	name = trimToLetter(name)
	return name[lastWordStart(name):]
}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}
