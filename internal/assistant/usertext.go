package assistant

import (
	"slices"
	"strings"
)

// contextTags name the blocks that n8n puts before a user's words, beside those whose names end in "-context".
var contextTags = []string{
	"running-tasks", "workflow-setup-state", "workflow-test-request", "current-date-time", "past-conversations", "thread-artifacts",
}

// trailers are what n8n puts after a user's words, each as its opening and its closing.
var trailers = [][2]string{{"<current-date-time>", "</current-date-time>"}, {"[ATTACHMENTS]", "[/ATTACHMENTS]"}}

// splitUserText takes n8n's additions off a user's message. If n8n wrote the message to itself, to follow up on earlier
// work, followUp has its instructions.
func splitUserText(text string) (said, followUp string) {
	said = strings.TrimSpace(text)
	for {
		tag, length := leadingBlock(said)
		if strings.HasSuffix(tag, "-follow-up") {
			return "", said[:length]
		}
		if !strings.HasSuffix(tag, "-context") && !slices.Contains(contextTags, tag) {
			break
		}
		said = strings.TrimSpace(said[length:])
	}
	for _, trailer := range trailers {
		if at := strings.LastIndex(said, trailer[0]); at >= 0 && strings.HasSuffix(said, trailer[1]) {
			said = strings.TrimSpace(said[:at])
		}
	}
	return said, ""
}

// leadingBlock returns the tag and the length of the <tag>…</tag> that a text begins with, if it does.
func leadingBlock(text string) (tag string, length int) {
	end := strings.IndexAny(text, " >")
	if !strings.HasPrefix(text, "<") || end < 0 {
		return "", 0
	}
	closing := "</" + text[1:end] + ">"
	at := strings.Index(text, closing)
	if at < 0 {
		return "", 0
	}
	return text[1:end], at + len(closing)
}
