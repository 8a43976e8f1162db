package pipeline

import (
	"context"
	"fmt"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// Find returns the traces that an id names as they would be shipped, whatever their condition and the filters. It is
// that of an execution, an agent's turn or an assistant's run, which may have several traces.
func (p *Pipeline) Find(ctx context.Context, id string) (items []*Item, _ error) {
	kinds, err := p.allKinds()
	if err != nil {
		return nil, err
	}
	for _, k := range kinds {
		entries, err := k.Find(ctx, id)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			item := &Item{Entry: entry, kind: k}
			if p.convert(item, p.encode); item.Err != nil {
				return nil, fmt.Errorf("%s: %w", item.Ref, item.Err)
			}
			items = append(items, item)
		}
		if len(items) > 0 {
			return items, nil
		}
	}
	return nil, usageerr.Errorf("%q is the id of no execution, assistant run or agent turn; give the number that n8n shows, as in: n8ntrace inspect 42", id)
}
