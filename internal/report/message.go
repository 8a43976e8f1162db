package report

import (
	"regexp"
	"strings"
	"sync"
	"unicode"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// docsLink matches the markup that n8n puts in some of its own messages.
var docsLink = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`<a [^<>]*href=['"]https://docs\.n8n\.io/[^<>]*>([^<>]*)</a>`)
})

// oneLine returns enough of a message's start that it still fills longestText once its ids are gone.
func oneLine(message string) string {
	message = docsLink().ReplaceAllString(safetext.CutBytes(message, 4*longestText), "$1")
	return strings.Join(strings.Fields(message), " ")
}

func cut(message string) string {
	if len(message) <= longestText {
		return message
	}
	return safetext.CutBytes(message, longestText-len("…")) + "…"
}

// words matches a word with the marks inside ids, times and amounts, or an email address.
var words = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`[\w.+-]+@[\w-]+(?:\.[\w-]+)+|\w+(?:-\w+|[.,:]\d\w*)*`)
})

// evenOut puts # in place of each number and id, so that the messages of one fault become the same.
func evenOut(message string) string {
	return words().ReplaceAllStringFunc(message, func(word string) string {
		if strings.ContainsAny(word, "0123456789@") || isRandom(word) {
			return "#"
		}
		return word
	})
}

// isRandom finds the ids that happen to have no digit, as one in sixteen of n8n's do. They have more capitals than a
// name such as NodeOperationError, and fewer than ECONNREFUSED.
func isRandom(word string) bool {
	const shortest = 12
	capitals, small := 0, 0
	for _, letter := range word {
		if unicode.IsUpper(letter) {
			capitals++
		} else if unicode.IsLower(letter) {
			small++
		}
	}
	return len(word) >= shortest && small > 0 && 4*capitals > small+capitals
}
