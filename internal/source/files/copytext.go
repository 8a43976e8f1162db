package files

import (
	"golang.org/x/text/transform"
)

// PostgreSQL's COPY, in its text format, doubles each backslash and writes line breaks and tabs as \n, \r and \t.

// mayBeCopied reports whether every backslash in text is one that COPY writes. JSON's \" and \u are not.
func mayBeCopied[T string | []byte](text T) bool {
	for i := 0; i < len(text)-1; i++ {
		if text[i] == '\\' {
			i++
			if text[i] != '\\' && text[i] != 'n' && text[i] != 'r' && text[i] != 't' {
				return false
			}
		}
	}
	return true
}

var (
	hasCopiedQuote     = lazyRegexp(`\\\\"[^\s,:\]}]`)
	hasCopiedLineBreak = lazyRegexp(`\}, \\n \{"\w`) // as json_agg writes between rows
)

// isCopiedJSON reports whether a file that starts so is JSON that COPY has escaped, and that is no JSON as it stands.
func isCopiedJSON(start []byte) bool {
	return mayBeCopied(start) && (hasCopiedQuote().Match(start) || hasCopiedLineBreak().Match(start))
}

// copyUnescaper turns what COPY wrote back into JSON. A line break there is white space, and becomes a space so that
// lines keep their numbers.
type copyUnescaper struct{ transform.NopResetter }

func (copyUnescaper) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for ; read < len(src); read, written = read+1, written+1 {
		c := src[read]
		switch {
		case written == len(dst):
			return written, read, transform.ErrShortDst
		case c != '\\':
		case read+1 == len(src) && !atEOF:
			return written, read, transform.ErrShortSrc
		case read+1 == len(src):
		case src[read+1] == '\\':
			read++
		case src[read+1] == 'n', src[read+1] == 'r', src[read+1] == 't':
			c, read = ' ', read+1
		}
		dst[written] = c
	}
	return written, read, nil
}
