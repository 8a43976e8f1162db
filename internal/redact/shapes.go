package redact

import "strings"

// This file tells by a value's own characters whether a person wrote it or a generator made it.

// isWords reports whether text reads as words, numbers and short codes, however they are joined: "winter-2026-xl",
// "oauth2Token". Random text falls into many pieces that are no words, and one such piece is let pass.
func isWords(text string) bool { return !hasOddities(text, 2) }

// isIdentifier is isWords for the names in a program, which abbreviate more.
func isIdentifier(text string) bool { return !hasOddities(text, 2+len(text)/8) }

// hasOddities reports whether so many things in text are unlike words.
func hasOddities(text string, limit int) bool {
	oddities := 0
	for i := 0; i < len(text) && oddities < limit; i++ {
		end := skip(text, i, isAlphanumeric)
		oddities += partOddities(text[i:end], limit)
		i = end
	}
	return oddities >= limit
}

// partOddities counts, up to about the limit, what is unlike words in letters and digits that nothing parts.
func partOddities(part string, limit int) (n int) {
	const long = 16
	pieces, fragments := 0, 0
	for rest := part; rest != "" && n < limit; pieces++ {
		piece := firstPiece(rest)
		rest = rest[len(piece):]
		n += oddness(piece)
		switch isInnerNumber := isDigit(piece[0]) && rest != ""; {
		case isInnerNumber && len(part) >= long:
			fragments += 2
		case isInnerNumber, !isDigit(piece[0]) && isFragment(piece):
			fragments++
		}
		if pieces >= 2 { // "v2" and "dbHost" are common, and so only a third piece makes fragments count
			n, fragments = n+fragments, 0
		}
	}
	if pieces > 3 && 2*len(part) < 7*pieces { // words have more than three and a half letters, on average
		n++
	}
	return n
}

// firstPiece returns the number, the word or the capitals that begin letters and digits, such as "XML" of "XMLFile2".
func firstPiece(text string) string {
	end := 1
	switch {
	case isDigit(text[0]):
		end = skip(text, end, isDigit)
	case isUpper(text[0]) && isUpper(byteAt(text, 1)):
		if end = skip(text, end, isUpper); isLower(byteAt(text, end)) {
			end--
		}
	default:
		end = skip(text, end, isLower)
	}
	return text[:end]
}

// oddness counts what no language has: a very long word or number, and many consonants in a row.
func oddness(piece string) (n int) {
	const longestWord, longestNumber, mostConsonants = 20, 15, 4
	if len(piece) > longestWord || isDigit(piece[0]) && len(piece) > longestNumber {
		return 2
	}
	consonants := 0
	for _, c := range []byte(piece) {
		if consonants++; isDigit(c) || strings.IndexByte(vowels, c) >= 0 {
			consonants = 0
		} else if consonants > mostConsonants {
			n++
		}
	}
	return n
}

const (
	vowels  = "aeiouyAEIOUY"
	symbols = "!@#$%^&*" // of passwords
)

func isFragment(piece string) bool {
	const shortWords wordList = " ai at by db id in is my no of on to "
	return (len(piece) < 3 || !strings.ContainsAny(piece, vowels)) && !shortWords.has(piece)
}

// isPhrase reports whether text is two or more words of prose.
func isPhrase(text string) bool {
	first, _, spaced := strings.Cut(strings.TrimSpace(text), " ")
	return spaced && !authSchemes.has(first) && !strings.ContainsAny(text, "=_") && isWords(text)
}

// isRandom reports whether text could be a generated key.
func isRandom(text string) bool {
	const shortest = 8
	text = strings.TrimSpace(text)
	if len(text) < shortest || strings.ContainsAny(text, " \n") || isNumber(text) || isLocator(text) {
		return false
	}
	return !isWords(text) || len(text) >= 2*shortest && isHex(text) || strings.IndexAny(text, symbols) < strings.LastIndexAny(text, symbols)
}

// isLongRandom is isRandom for a place where ids are more common than keys.
func isLongRandom(text string) bool {
	const shortest = 20
	return len(text) >= shortest && !isUUID(text[max(0, len(text)-uuidLength):]) && !strings.ContainsAny(text, ".:") && isRandom(text)
}

const uuidLength = 36

func isUUID(text string) bool {
	return len(text) == uuidLength && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-' && isHex(text[:8]) && skip(text, 0, inWord) == len(text)
}

// isMixed reports whether text could be a password that a person chose to satisfy a policy.
func isMixed(text string) bool {
	const shortest = 6
	if len(text) < shortest || strings.ContainsAny(text, " \n") || isNumber(text) || isLocator(text) {
		return false
	}
	unit := strings.TrimLeft(text, digits+"-+.")
	if skip(unit, 0, isLower) == len(unit) { // a number with its unit
		return false
	}
	return strings.ContainsAny(strings.TrimRight(text, "!"), digits+symbols) || !isWords(text)
}

// isLocator reports whether text is a URL, a mail address, a file, a time, or an id under a prefix such as "user:".
func isLocator(text string) bool {
	const fileTypes wordList = " csv docx gif gz html jpeg jpg js json md mp3 mp4 pdf pem png svg txt wav webp xlsx xml zip "
	const shortestPrefix, shortestFolder = 3, 5 // base64 has slashes too
	prefix := skip(text, 0, func(c byte) bool { return isLower(c) || c == '-' || c == '_' })
	_, host, _ := strings.Cut(text, "@")
	ending := text[strings.LastIndexByte(text, '.')+1:]
	switch {
	case prefix >= shortestPrefix && byteAt(text, prefix) == ':', prefix >= shortestFolder && byteAt(text, prefix) == '/':
		return true
	case len(ending) < len(text) && fileTypes.has(ending):
		return true
	case len(ending) < len(host) && skip(ending, 0, isLower) == len(ending):
		return true
	}
	return skip(text, 0, isDigit) == len("2026") && byteAt(text, len("2026")) == '-' && byteAt(text, len("2026-01")) == '-'
}

// isChainAddress reports whether text is the public address of a wallet or a coin. A private key is longer.
func isChainAddress(text string) bool {
	return len(text) == 42 && strings.HasPrefix(text, "0x") && isHex(text[2:])
}

func isNumber(text string) bool {
	return strings.Trim(text, digits+".-+e") == "" && strings.Count(text, "e") <= 1
}

func isHex(text string) bool {
	return skip(text, 0, func(c byte) bool { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }) == len(text)
}

// isCount reports whether text is a number too short to be a one-time code.
func isCount(text string) bool {
	const shortestCode = 6
	return len(text) < shortestCode && skip(text, 0, isDigit) == len(text)
}

// isNoWord tells a credential from the prose that may stand in its place, after a name that is surely secret.
func isNoWord(text string) bool {
	const shortest, longestWord = 6, 20
	if len(text) < shortest {
		return false
	}
	for i := range len(text) {
		if c := text[i]; isDigit(c) || i > 0 && isUpper(c) || strings.IndexByte("_=+"+symbols, c) >= 0 {
			return true
		}
	}
	return len(text) > longestWord || strings.Count(text, "-") > 1
}
