package otlpwrite

import (
	"slices"
	"sort"
	"strings"

	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// A CutRule says how to treat the attributes whose keys start with Prefix, in a span that is too large.
type CutRule struct {
	Prefix string
	Form   Form
	Flag   string // the attribute that tells of the loss, if any
}

// Form is what an attribute's reader needs of it.
type Form uint8

// The forms.
const (
	Text   Form = iota // it is cut at its end
	JSON               // it stays JSON, if it was
	Whole              // it is short, and is neither cut nor dropped
	Repeat             // it repeats a part of another attribute, so it is the first to go
)

// shortest is the length below which no text is cut.
const shortest = 200

// A cut is the work on one span.
type cut struct {
	span  *tracepb.Span
	rules []CutRule
	flags []string
}

// A text is a string of a span that may be cut.
type text struct {
	value *string
	rule  CutRule
}

// Cut shortens the longest texts of an encoded span until it has at most maxBytes. If that is not enough, events, links
// and at last attributes go.
func Cut(field []byte, maxBytes int, rules []CutRule) []byte {
	const roomForFlags = 160
	c := cut{span: &tracepb.Span{}, rules: rules}
	if proto.Unmarshal(SpanMessage(field), c.span) != nil {
		return field
	}
	maxBytes -= roomForFlags

	length := c.longestText(len(field) - maxBytes)
	if length == shortest && c.dropRepeats() {
		length = c.longestText(proto.Size(c.span) - maxBytes)
	}
	c.shortenTexts(length)
	if proto.Size(c.span) > maxBytes {
		c.span.Events, c.span.Links = nil, nil
		c.dropLargestAttributes(maxBytes)
	}
	c.addFlags()

	message, err := proto.MarshalOptions{Deterministic: true}.Marshal(c.span)
	if err != nil {
		return field
	}
	var w Writer
	w.bytes(scopeSpansSpans, message)
	return w.Buffer
}

func (c *cut) ruleFor(a *commonpb.KeyValue) CutRule {
	for _, rule := range c.rules {
		if strings.HasPrefix(a.Key, rule.Prefix) {
			return rule
		}
	}
	return CutRule{}
}

func (c *cut) texts() []text {
	texts := []text{{value: &c.span.Name}}
	if c.span.Status != nil {
		texts = append(texts, text{value: &c.span.Status.Message})
	}
	attributes := slices.Clone(c.span.Attributes)
	for _, event := range c.span.Events {
		attributes = append(attributes, event.Attributes...)
	}
	for _, a := range attributes {
		if value, ok := a.Value.GetValue().(*commonpb.AnyValue_StringValue); ok && c.ruleFor(a).Form != Whole {
			texts = append(texts, text{&value.StringValue, c.ruleFor(a)})
		}
	}
	return texts
}

// longestText returns the length to which the span's texts must be cut to save so many bytes.
func (c *cut) longestText(excess int) int {
	var lengths []int
	for _, t := range c.texts() {
		lengths = append(lengths, len(*t.value))
	}
	return levelThatSaves(excess, lengths, shortest)
}

// levelThatSaves returns the greatest length, but no less than the least, at which cutting saves so many bytes.
func levelThatSaves(excess int, lengths []int, least int) int {
	longest := least
	for _, length := range lengths {
		longest = max(longest, length)
	}
	return least + sort.Search(longest-least, func(n int) bool {
		saved := 0
		for _, length := range lengths {
			saved += max(0, length-(least+n+1))
		}
		return saved < excess
	})
}

func (c *cut) shortenTexts(length int) {
	for _, t := range c.texts() {
		if len(*t.value) <= length {
			continue
		}
		c.flag(t.rule)
		if t.rule.Form == JSON {
			*t.value = cutJSON(*t.value, length)
		} else {
			*t.value = safetext.CutBytes(*t.value, length)
		}
	}
}

func (c *cut) dropRepeats() (dropped bool) {
	c.span.Attributes = slices.DeleteFunc(c.span.Attributes, func(a *commonpb.KeyValue) bool {
		rule := c.ruleFor(a)
		if rule.Form == Repeat {
			c.flag(rule)
			dropped = true
		}
		return rule.Form == Repeat
	})
	return dropped
}

func (c *cut) dropLargestAttributes(maxBytes int) {
	weight := func(a *commonpb.KeyValue) int {
		if c.ruleFor(a).Form == Whole {
			return 0
		}
		return proto.Size(a)
	}
	attributes := c.span.Attributes
	slices.SortStableFunc(attributes, func(a, b *commonpb.KeyValue) int { return weight(a) - weight(b) })
	for size := proto.Size(c.span); size > maxBytes && len(attributes) > 0; {
		last := len(attributes) - 1
		size -= proto.Size(attributes[last])
		attributes = attributes[:last]
	}
	c.span.Attributes = attributes
}

func (c *cut) flag(rule CutRule) {
	if rule.Flag != "" && !slices.Contains(c.flags, rule.Flag) {
		c.flags = append(c.flags, rule.Flag)
	}
}

func (c *cut) addFlags() {
	for _, flag := range c.flags {
		if !slices.ContainsFunc(c.span.Attributes, func(a *commonpb.KeyValue) bool { return a.Key == flag }) {
			c.span.Attributes = append(c.span.Attributes, &commonpb.KeyValue{
				Key: flag, Value: &commonpb.AnyValue{Value: &commonpb.AnyValue_BoolValue{BoolValue: true}},
			})
		}
	}
}
