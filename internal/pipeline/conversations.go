package pipeline

import (
	"errors"

	"github.com/n8ntrace/n8ntrace/internal/conversation"
	"github.com/n8ntrace/n8ntrace/internal/progress"
)

func (p *Pipeline) assistant() (*kind, error) {
	tables, ok := p.source.(progress.AssistantSource)
	if !ok {
		return nil, nil
	}
	return p.conversations(&progress.Assistant{Options: p.scanOptions(), Source: tables})
}

func (p *Pipeline) agents() (*kind, error) {
	tables, ok := p.source.(progress.AgentSource)
	if !ok {
		return nil, nil
	}
	return p.conversations(&progress.Agents{Options: p.scanOptions(), Source: tables})
}

// conversations returns the kind whose scanner finds stretches of conversations.
func (p *Pipeline) conversations(scanner progress.Scanner) (*kind, error) {
	m, err := conversation.NewMapper(p.cfg.Mapping)
	return &kind{Scanner: scanner, convert: func(item *Item) { convertStretch(m, item) }}, err
}

func convertStretch(m *conversation.Mapper, item *Item) {
	record := item.Record.(*progress.Stretch)
	if record.Err != nil {
		item.fail(progress.PhaseRead, record.Err)
		return
	}
	var stretch *conversation.Stretch
	if record.Read != nil {
		stretch, item.RootOnly = record.Read()
	}
	if stretch == nil { // it stays owed, and the next scan finds out what became of it
		item.Action, item.Reason = progress.Wait, progress.Unsent
		return
	}
	if stretch.Problem != "" {
		item.problem, item.phase = errors.New(stretch.Problem), progress.PhaseParse
	}
	item.Trace = m.Map(stretch)
}
