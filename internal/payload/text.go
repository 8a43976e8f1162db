package payload

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	"github.com/n8ntrace/n8ntrace/internal/safetext"
	"github.com/n8ntrace/n8ntrace/models"
)

// An edit replaces part of a text: a secret, or a file if it has one.
type edit struct {
	start, end int
	with       string
	file       *models.File
}

// scannedText is a string with the edits that make it fit to send.
type scannedText struct {
	text  string
	edits []edit // in order, and apart
}

func (w *Writer) scan(text string) scannedText {
	if w.opts.Redactor.Ignores(text) {
		return scannedText{text: text}
	}
	if _, ok := w.known.harmless.Get(text); ok {
		return scannedText{text: text}
	}
	edits := findFiles(text)
	if !isOneFile(text, edits) {
		edits = merge(withSecrets(edits, w.opts.Redactor.Find(text)))
	}
	if len(edits) == 0 {
		w.known.harmless.Put(text, struct{}{})
	}
	return scannedText{text, edits}
}

func isOneFile(text string, edits []edit) bool {
	return len(edits) == 1 && edits[0].file != nil && edits[0].start == 0 && strings.TrimSpace(text[edits[0].end:]) == ""
}

// scanned returns a stored string with its edits. A long one is searched once, however often it is shared. Its text may be a
// decoded copy, so past a limit that is kept only for a string that does come again.
func (w *Writer) scanned(v models.Value) scannedText {
	const long, mostKept = 4096, 8 << 20
	if found, ok := w.long[v]; ok {
		if found.text == "" {
			found.text = v.Text()
			w.long[v] = found
		}
		return found
	}
	found := w.scan(v.Text())
	if len(found.text) < long {
		return found
	}
	if w.long == nil {
		w.long = map[models.Value]scannedText{}
	}
	if w.longBytes += len(found.text); w.longBytes <= mostKept {
		w.long[v] = found
	} else {
		w.long[v] = scannedText{edits: found.edits}
	}
	return found
}

func withSecrets(edits []edit, matches []redact.Match) []edit {
	for _, m := range matches {
		edits = append(edits, edit{start: m.Start, end: m.End, with: m.Quote + redact.Mask + m.Quote})
	}
	return edits
}

// merge sorts edits and joins those that overlap. A file that overlaps a secret is a secret, and is not uploaded.
func merge(edits []edit) []edit {
	if len(edits) < 2 {
		return edits
	}
	slices.SortStableFunc(edits, func(a, b edit) int {
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(b.end, a.end))
	})
	merged := edits[:1]
	for _, next := range edits[1:] {
		last := &merged[len(merged)-1]
		if next.start >= last.end {
			merged = append(merged, next)
			continue
		}
		if last.file != nil && next.end <= last.end && 2*(next.end-next.start) < last.end-last.start && next.start > last.start {
			continue // a large file's base64 spells the start of a key by chance
		}
		last.end = max(last.end, next.end)
		if last.file != nil {
			last.with, last.file = redact.Mask, nil
		}
	}
	return merged
}

func (w *Writer) storedString(s scannedText, secrecy redact.Secrecy) {
	if secrecy.HidesText(s.text) {
		w.mask()
		return
	}
	if isOneFile(s.text, s.edits) {
		start := len(w.buf)
		w.omitted(len(s.text))
		w.report(*s.edits[0].file, start)
		return
	}
	w.ruled(s)
}

// Text writes a chat message's text as a JSON string. It stays a string even if it is nothing but a file.
func (w *Writer) Text(text string) {
	w.enter("content")
	w.ruled(w.scan(text))
	w.leave()
}

// Label writes a name or an id as a JSON string. No rule cuts it.
func (w *Writer) Label(text string) {
	s := w.scan(text)
	w.quoted(s.text, s.edits)
}

// ruled writes a string, cut to the length that a rule gives its place.
func (w *Writer) ruled(s scannedText) {
	if length, ok := w.ruleLength(); ok {
		if cut, whole := s.head(length); !whole {
			w.masked += s.secretCount()
			w.truncated = true
			w.Quote(cut)
			return
		}
	}
	w.quoted(s.text, s.edits)
}

func (w *Writer) quoted(text string, edits []edit) {
	w.buf = append(w.buf, '"')
	done := 0
	for _, e := range edits {
		if w.Full() {
			return
		}
		w.buf = jsondoc.AppendEscaped(w.buf, w.fit(text[done:e.start]))
		start := len(w.buf)
		w.buf = jsondoc.AppendEscaped(w.buf, e.with)
		if e.file == nil {
			w.masked++
		} else {
			file := *e.file
			file.InText = true
			w.report(file, start)
		}
		done = e.end
	}
	w.buf = append(jsondoc.AppendEscaped(w.buf, w.fit(text[done:])), '"')
}

// head returns the first characters of the edited text, and whether that is all of it.
func (s scannedText) head(chars int) (string, bool) {
	edited := s.text
	if len(s.edits) > 0 {
		var out strings.Builder
		done := 0
		for _, e := range s.edits {
			out.WriteString(safetext.CutChars(s.text[done:e.start], chars+1))
			out.WriteString(e.with)
			done = e.end
		}
		out.WriteString(safetext.CutChars(s.text[done:], chars+1))
		edited = out.String()
	}
	cut := safetext.CutChars(edited, chars)
	return cut, len(cut) == len(edited)
}

func (s scannedText) secretCount() (n int) {
	for _, e := range s.edits {
		if e.file == nil {
			n++
		}
	}
	return n
}

// Clean returns text that is sent outside a payload, such as a name or an error message: valid, stripped, masked and
// no longer than maxChars.
func (w *Writer) Clean(text string, maxChars int) string {
	return w.clean(w.scan(safetext.Valid(text)), maxChars)
}

// CleanStored is Clean for a stored string. Any other value gives "".
func (w *Writer) CleanStored(v models.Value, maxChars int) string {
	return w.clean(w.scanned(v), maxChars)
}

func (w *Writer) clean(s scannedText, maxChars int) string {
	w.masked += s.secretCount()
	cut, _ := s.head(maxChars)
	return cut
}

// CleanValue is Clean for the value of a key, which its name can make secret.
func (w *Writer) CleanValue(key, text string, maxChars int) string {
	if w.opts.Redactor.Key(key).HidesText(text) {
		w.masked++
		return redact.Mask
	}
	return w.Clean(text, maxChars)
}

func inTextPlaceholder(length int) string {
	return "[binary omitted, " + strconv.Itoa(length) + " characters]"
}
