package mapper

import (
	"github.com/n8ntrace/n8ntrace/internal/jsondoc"
	"github.com/n8ntrace/n8ntrace/models"
)

// allOutputs asks for everything that a run put out, and not for one of its outputs.
const allOutputs = -1

// stored returns one of a run's outputs, or allOutputs. It is written once, as one run's output is the next one's input.
func (p *payloadWriter) stored(r *run, index int) models.Payload {
	if filled, only := filledOutputs(r.Output); p.opts.RawIO || filled == 1 && only == index {
		index = allOutputs
	}
	shown, ok := p.shared.output(r, index)
	if !ok {
		shown = p.show(r, r.Output, index)
		p.shared.keepOutput(r, index, shown)
	}
	return shown
}

// maxOutputs is well above the outputs of any node.
const maxOutputs = 1000

// filledOutputs returns how many outputs have items, and the index of the last that does.
func filledOutputs(data models.Value) (filled, last int) {
	for i, items := range outputsOf(data).Items() {
		if i == maxOutputs {
			break
		}
		if items.Len() > 0 {
			filled, last = filled+1, i
		}
	}
	return filled, last
}

// show writes a run's input or output.
func (p *payloadWriter) show(r *run, data models.Value, index int) models.Payload {
	if !data.Exists() {
		return models.Payload{}
	}
	outputs := outputsOf(data)
	filled, last := filledOutputs(data)
	switch {
	case p.opts.RawIO || !isItemList(outputs):
		p.begin(r, data)
		p.out.Value(data)
		return p.end(data)
	case index != allOutputs:
		return p.showItems(r, outputs.Index(index))
	case filled <= 1:
		return p.showItems(r, outputs.Index(last))
	}
	p.begin(r, data)
	p.out.Raw("[")
	written := 0
	for i, items := range outputs.Items() {
		if items.Len() > 0 && i <= last {
			p.out.Comma(written)
			p.writeItems(items)
			written++
		}
	}
	p.out.Raw("]")
	return p.end(data)
}

// showItems writes a list of items once, however many nodes pass them on.
func (p *payloadWriter) showItems(r *run, items models.Value) models.Payload {
	key := itemsKey{first: shownPart(items.Index(0)), length: items.Len()}
	if len(p.opts.TruncateRules) > 0 { // a rule can be for one node
		key.node = r.node
	}
	if earlier, ok := p.shared.items[key]; ok && p.spend(items.Len()) && sameItems(earlier.items, items) {
		p.shared.masked += earlier.masked
		return p.budget.repeat(earlier.payload)
	}
	maskedBefore := p.out.Masked()
	p.begin(r, items)
	p.writeItems(items)
	shown := p.end(items)
	if len(shown.Text) > previewBytes {
		put(&p.shared.items, key, &shownItems{items, shown, p.out.Masked() - maskedBefore})
	}
	return shown
}

// shownPart returns an item's json, or the item if it has none.
func shownPart(item models.Value) models.Value { return jsondoc.First(item.Get("json"), item) }

// sameItems reports whether two lists of equal length have the very same stored values.
func sameItems(a, b models.Value) bool {
	for x, y := range jsondoc.Pairs(a, b) {
		xFiles, yFiles := x.Get("binary"), y.Get("binary")
		if shownPart(x) != shownPart(y) || xFiles != yFiles && xFiles.Len()+yFiles.Len() > 0 {
			return false
		}
	}
	return true
}

// isItemList tells n8n's [output][item] from data of another shape, which is shown as it is.
func isItemList(outputs models.Value) bool {
	first := outputs.Index(0)
	return outputs.IsArray() && (first.IsArray() || !first.Exists())
}

func (p *payloadWriter) writeItems(items models.Value) {
	if items.IsArray() && items.Len() == 1 {
		p.writeItem(items.Index(0))
		return
	}
	p.out.Raw("[")
	for i, item := range items.Items() {
		if p.out.Full() {
			break
		}
		p.out.Comma(i)
		p.writeItem(item)
	}
	p.out.Raw("]")
}

func (p *payloadWriter) writeItem(item models.Value) {
	json, files := item.Get("json"), item.Get("binary")
	switch {
	case files.Len() > 0:
		p.out.Raw(`{"json":`)
		p.out.Value(json)
		p.out.Raw(`,"binary":`)
		p.out.Files(files)
		p.out.Raw("}")
	case json == models.Value{}:
		p.out.Value(item)
	default:
		p.out.Value(json)
	}
}
