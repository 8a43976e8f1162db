package models

// Payload is a span's input or output.
type Payload struct {
	// Text is JSON, or the start of it when it had to be cut. It is empty when there is no payload.
	Text      string
	Truncated bool
	// Before and After go around Text, which other payloads then share. They are empty unless the mapper was asked to
	// share payloads.
	Before, After string
	// Chat is set when Text is a list of chat messages, or one message, in OpenAI's form.
	Chat bool
	// Files lists the files that Text stands in for, in order, if the mapper was asked to report them.
	Files []File
}

// Whole returns the payload's text, with what goes around it.
func (p Payload) Whole() string { return p.Before + p.Text + p.After }

// File is binary content that was left out of a payload.
type File struct {
	// Text[Start:End] is the placeholder. A JSON string can take its place, or bare text when InText is set.
	Start, End int
	InText     bool

	ContentType string // empty when the row does not say
	// One of these is set: the content itself, or n8n's id for it, such as "database:<uuid>".
	Base64    string
	StorageID string
}
