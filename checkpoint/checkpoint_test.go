package checkpoint_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/n8ntrace/n8ntrace/checkpoint"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func Example() {
	folder, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(folder)
	store, err := checkpoint.Open(filepath.Join(folder, "checkpoint"))
	if err != nil {
		panic(err)
	}
	defer store.Close()

	store.State.Owe(1, checkpoint.Debt{}) // still running
	store.State.Settle(2)                 // acknowledged
	fmt.Println(store.Save(), store.State.Cursor, store.State.Done(1), store.State.Done(2))
	// Output: <nil> 2 false true
}

func open(t *testing.T, path string) *checkpoint.Store {
	t.Helper()
	store, err := checkpoint.Open(path)
	Must(t, err)
	t.Cleanup(store.Close)
	return store
}

func withContent(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "checkpoint")
	Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// The model is a word for each id: what it waits for, or "" when it is done.
func TestStateAgainstAModel(t *testing.T) {
	path := filepath.Join(t.TempDir(), "checkpoint")
	Property(t, func(t *rapid.T) {
		_ = os.Remove(path)
		store, err := checkpoint.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { store.Close() }()
		model := []string{""}
		pass := func(id int64, word string) {
			for int64(len(model)) <= id {
				model = append(model, "")
			}
			model[id] = word
		}
		someID := func() int64 { return rapid.Int64Range(1, int64(len(model))+3).Draw(t, "id") }

		t.Repeat(map[string]func(*rapid.T){
			"owe": func(t *rapid.T) {
				id, debt := someID(), checkpoint.Debt{Finished: rapid.Bool().Draw(t, "finished"), SpansSent: rapid.IntRange(0, 2).Draw(t, "sent")}
				store.State.Owe(id, debt)
				pass(id, fmt.Sprint(debt.Finished, debt.SpansSent))
			},
			"settle": func(*rapid.T) {
				id := someID()
				store.State.Settle(id)
				pass(id, "")
			},
			"gap": func(t *rapid.T) {
				gap := checkpoint.Gap{From: int64(len(model)), To: int64(len(model)) + rapid.Int64Range(0, 5).Draw(t, "length"), Until: Began}
				store.State.OweGap(gap)
				for id := gap.From; id <= gap.To; id++ {
					pass(id, "missing")
				}
			},
			"close gaps": func(*rapid.T) {
				from := someID()
				to := max(from, someID())
				store.State.CloseGaps(from, to)
				for id := from; id <= to && id < int64(len(model)); id++ {
					if model[id] == "missing" {
						model[id] = ""
					}
				}
			},
			"move the cursor": func(*rapid.T) {
				id := someID()
				store.State.MoveCursor(id)
				if id >= int64(len(model)) {
					pass(id, "")
				}
				model = model[:id+1]
			},
			"restart": func(t *rapid.T) {
				saveErr := store.Save()
				store.Close()
				if store, err = checkpoint.Open(path); errors.Join(saveErr, err) != nil {
					t.Fatal(saveErr, err)
				}
			},
			"": func(t *rapid.T) {
				if store.State.Cursor != int64(len(model))-1 || store.State.Done(int64(len(model))) {
					t.Fatalf("cursor %d; model %q", store.State.Cursor, model)
				}
				for id, want := range model {
					got := ""
					if debt, owed := store.State.Owed[int64(id)]; owed {
						got = fmt.Sprint(debt.Finished, debt.SpansSent)
					} else if !store.State.Done(int64(id)) {
						got = "missing"
					}
					if got != want {
						t.Fatalf("id %d is %q, and %q in the model", id, got, want)
					}
				}
			},
		})
	})
}

func TestOpensVersion1(t *testing.T) {
	at := func(minute, second int) time.Time { return time.Date(2026, 1, 2, 3, minute, second, 0, time.UTC) }
	sample := Root("testdata", "formats", "checkpoint-v1")
	state, err := checkpoint.Read(sample)
	Must(t, err)
	Equal(t, "state", state, &checkpoint.State{
		Cursor: 120, CursorCreated: at(4, 5), Floor: 10, Selection: map[string]string{"status": "error,success"}, Instance: "eu", Updated: at(6, 0),
		Owed: map[int64]checkpoint.Debt{
			57: {}, 58: {DoubtedSince: at(5, 0), RowVersion: "7796"}, 118: {Finished: true, SpansSent: 2000}, 120: {Finished: true},
		},
		Gaps: []checkpoint.Gap{{From: 100, To: 102, Until: at(14, 5)}},
	})
	letters, err := checkpoint.ReadDeadLetters(sample)
	Must(t, err)
	Equal(t, "dead letters", letters[1:], []checkpoint.DeadLetter{{ExecutionID: 31, Phase: "send", Error: "HTTP 400 Bad Request", Time: at(5, 30), SpansSent: 12}})
	Equal(t, "the first by id", letters[0].Phase, "partial_success")
}

func TestOpensVersion2(t *testing.T) {
	at := func(minute int) time.Time { return time.Date(2026, 1, 2, 3, minute, 0, 0, time.UTC) }
	sample := Root("testdata", "formats", "checkpoint-v2")
	state, err := checkpoint.Read(sample)
	Must(t, err)
	Equal(t, "state", state, &checkpoint.State{
		Cursor: 130, CursorCreated: at(7), Floor: 10, Selection: map[string]string{}, Instance: "eu", Backend: "langfuse at https://langfuse.example", Updated: at(8),
		Owed:     map[int64]checkpoint.Debt{57: {}, 118: {Finished: true, SpansSent: 2000}, 130: {Finished: true, UnansweredSince: at(8)}},
		Gaps:     []checkpoint.Gap{{From: 125, To: 126, Until: at(17)}},
		Marks:    map[string]int64{"assistant:t1": 9},
		OwedKeys: map[string]checkpoint.Debt{"agent:b": {Finished: true, SpansSent: 2, UnansweredSince: at(8)}},
	})
	letters, err := checkpoint.ReadDeadLetters(sample)
	Must(t, err)
	Equal(t, "dead letters", letters, []checkpoint.DeadLetter{
		{ExecutionID: 31, Phase: "skipped", Error: "skipped by hand", Time: at(5), UnansweredSince: at(4)},
		{Key: "agent:c", Phase: "send", Error: "HTTP 400 Bad Request", Time: at(5)},
	})
}

func TestSavingChangesCostsWhatChanged(t *testing.T) {
	path := filepath.Join(t.TempDir(), "checkpoint")
	store := open(t, path)
	for id := range int64(20_000) {
		store.State.Owe(id+1, checkpoint.Debt{})
	}
	Must(t, store.Save())
	whole := string(ReadFile(t, path))
	for id := int64(1); id <= 20; id++ {
		key := fmt.Sprint("agent:", id%3)
		store.State.Settle(id)
		store.State.Owe(30_000+id, checkpoint.Debt{Finished: true, UnansweredSince: Began})
		store.State.SetMark(key, id)
		if store.State.OweKey(key, checkpoint.Debt{SpansSent: int(id)}); id%2 == 0 {
			delete(store.State.OwedKeys, key)
			delete(store.State.Marks, key)
		}
		Must(t, store.SaveChanges(checkpoint.Changes{IDs: []int64{id, 30_000 + id}, Keys: []string{key}, Marks: []string{key}}))
	}
	content := string(ReadFile(t, path))
	if added, kept := strings.CutPrefix(content, whole); !kept || len(added) > 20*400 {
		t.Errorf("a checkpoint of %d bytes was rewritten, or grew to %d", len(whole), len(content))
	}
	for _, torn := range []string{"", `{"version":2,"cursor":40000,"do`, "\x00\x00"} {
		state, err := checkpoint.Read(withContent(t, content+torn))
		Must(t, err)
		if !reflect.DeepEqual(state, store.State) {
			t.Errorf("with %q at its end, the file reads as another state", torn)
		}
	}
}

func TestRemovingDeadLettersOneByOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "checkpoint")
	store := open(t, path)
	letters := []checkpoint.DeadLetter{{ExecutionID: 1}, {ExecutionID: 2}, {ExecutionID: 3}, {ExecutionID: 4}, {Key: "agent:a"}, {Key: "agent:b"}}
	Must(t, store.AddDeadLetters(letters...))
	for i, letter := range letters {
		Must(t, errors.Join(store.RemoveDeadLetters(letter.ExecutionID), store.RemoveDeadLetterKeys(letter.Key)))
		left, err := checkpoint.ReadDeadLetters(path)
		Must(t, err)
		Equal(t, "letters", left, letters[i+1:])
	}
	Equal(t, "the file at last", string(ReadFile(t, path+".dead-letters.jsonl")), "")
}

func TestANumberIsACursorAndIsKept(t *testing.T) {
	for _, content := range []string{string(ReadFile(t, Root("testdata", "formats", "checkpoint-number"))), "\uFEFF4711\r\n"} {
		path := withContent(t, content)
		store := open(t, path)
		Equal(t, "state", store.State, &checkpoint.State{Cursor: 4711, Floor: 4711})
		Must(t, errors.Join(store.Save(), store.Save()))
		Equal(t, "backup", string(ReadFile(t, path+".bak")), content)
	}
}

func TestAFileThatCannotBeTrustedIsLeftAlone(t *testing.T) {
	for content, advice := range map[string]string{
		"": "restore it", "-1": "restore it", `{"version":1,"cur`: "restore it", `{"version":1}`: "restore it",
		`{"version":1,"cursor":5,"unsent":[9]}`: "restore it", `{"version":3,"cursor":"x"}`: "upgrade",
		`{"version":2,"cursor":5}` + "\n{\"ver\n" + `{"version":2,"cursor":6}` + "\n": "restore it",
	} {
		path := withContent(t, content)
		_, err := checkpoint.Open(path)
		Contains(t, content, fmt.Sprint(err), path, advice)
		Equal(t, "the file", string(ReadFile(t, path)), content)
	}
}

func TestOneStoreAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "checkpoint")
	first := open(t, path)
	if _, err := checkpoint.Open(path); !errors.Is(err, checkpoint.ErrLocked) {
		t.Errorf("a second Open: %v", err)
	}
	first.Close()
	open(t, path)
}

func TestADoubtOutlastsAnOlderDeadLetter(t *testing.T) {
	path := withContent(t, `{"version":2,"cursor":9,"unsent":[3],"unanswered":{"2026-01-02T03:04:05Z":[3]}}`)
	Must(t, os.WriteFile(path+".dead-letters.jsonl", []byte(`{"version":1,"execution_id":3}`+"\n"), 0o600))
	Equal(t, "owed", open(t, path).State.Owed, map[int64]checkpoint.Debt{3: {Finished: true, UnansweredSince: Began}})
}

func TestSpansSentSinceADeadLetterOutlastIt(t *testing.T) {
	path := withContent(t, `{"version":2,"cursor":9,"unsent":[3,4],"partly_sent":{"3":40,"4":20}}`)
	letters := `{"version":2,"execution_id":3,"spans_sent":20}` + "\n" + `{"version":2,"execution_id":4,"spans_sent":20}` + "\n"
	Must(t, os.WriteFile(path+".dead-letters.jsonl", []byte(letters), 0o600))
	Equal(t, "owed", open(t, path).State.Owed, map[int64]checkpoint.Debt{3: {Finished: true, SpansSent: 40}})
}

func TestDeadLettersSurviveACrash(t *testing.T) {
	path := withContent(t, `{"version":1,"cursor":9,"unsent":[3,4]}`)
	Must(t, os.WriteFile(path+".dead-letters.jsonl", []byte(`{"version":1,"execution_id":3}`+"\n"+`{"version":1,"execution_id":4,"pha`), 0o600))
	store := open(t, path)
	Equal(t, "owed after a whole letter and half a one", store.State.Owed, map[int64]checkpoint.Debt{4: {Finished: true}})

	Must(t, store.AddDeadLetters(checkpoint.DeadLetter{ExecutionID: 5, Error: "old"}))
	Must(t, store.AddDeadLetters(checkpoint.DeadLetter{ExecutionID: 5, Error: "new"}))
	Must(t, store.RemoveDeadLetters(3, 99))
	letters, err := checkpoint.ReadDeadLetters(path)
	Must(t, err)
	Equal(t, "letters", letters, []checkpoint.DeadLetter{{ExecutionID: 5, Error: "new"}})
}
