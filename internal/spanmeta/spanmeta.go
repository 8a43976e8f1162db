// Package spanmeta looks up entries of a span's metadata.
package spanmeta

import "github.com/n8ntrace/n8ntrace/models"

// Has reports whether a span has an entry.
func Has(span *models.Span, key string) bool { return find(span, key) != nil }

// Text returns the text of an entry, or "" if the span lacks it.
func Text(span *models.Span, key string) string {
	if entry := find(span, key); entry != nil {
		return entry.Text
	}
	return ""
}

func find(span *models.Span, key string) *models.Attribute {
	for i := range span.Metadata {
		if span.Metadata[i].Key == key {
			return &span.Metadata[i]
		}
	}
	return nil
}
