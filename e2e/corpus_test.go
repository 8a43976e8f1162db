package e2e

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/n8ntrace/n8ntrace/internal/otlpread"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func spanID(format string, args ...any) string {
	id := uuid.NewSHA1(uuid.MustParse("2bf09491-06e6-55d7-bb29-ec029c5e83ba"), fmt.Appendf(nil, format, args...))
	return fmt.Sprintf("%x", id[:8])
}

// wantWellFormed holds a trace to the rules that need no knowledge of its row.
func (s *site) wantWellFormed(id int64) {
	s.Helper()
	root, seen := s.root(id), map[string]bool{"": true}
	for i, span := range s.backend.Traces()[id] {
		if !seen[span.ParentID] || (span.ParentID == "") != (i == 0) || span.Start.Year() < 2020 || span.End.Before(span.Start) ||
			span.Start.Before(root.Start) || span.End.After(root.End) {
			s.Fatalf("execution %d: span %d, %s, from %s to %s under %q", id, i, span.Name, span.Start, span.End, span.ParentID)
		}
		seen[span.ID] = true
	}
}

func TestEachExecutionIsOneTraceWithItsSourcesAsParents(t *testing.T) {
	eachCorpus(t, func(s *site) {
		s.ok("backfill")
		s.wantOnce(s.expected())
		records := s.corpus.Records(s)
		for id, truth := range s.corpus.Finished(s) {
			s.wantWellFormed(id)
			root := s.root(id)
			Equal(s, "root", []string{root.TraceID, root.ID, root.Name}, []string{fmt.Sprintf("%032d", id), spanID("%d:root", id), truth.WorkflowName})
			runData := At(Unflatten(records[id].Data), "resultData", "runData")
			for node, runs := range truth.RunsPerNode {
				for run := range runs {
					span, what := s.span(id, node, run), fmt.Sprint(id, " ", node, " ", run)
					Equal(s, what, span.ID, spanID("%d:%s:%d", id, node, run))
					from, _ := At(runData, node, run, "source", 0, "previousNode").(string)
					fromRun, _ := At(runData, node, run, "source", 0, "previousNodeRun").(float64)
					if node == "Text Splitter" { // its second run names the loader's first, but is part of the second
						fromRun = float64(run)
					}
					if int(fromRun) < truth.RunsPerNode[from] {
						Equal(s, what+"'s parent", span.ParentID, spanID("%d:%s:%d", id, from, int(fromRun)))
					}
				}
			}
		}

		header := s.backend.Requests()[0].Header
		Equal(s, "headers", []string{header.Get("Authorization"), header.Get("X-Langfuse-Ingestion-Version"), header.Get("Content-Encoding")},
			[]string{"Basic " + base64.StdEncoding.EncodeToString([]byte(publicKey+":"+secretKey)), "4", "gzip"})
	})
}

func TestRunsAreRepeatableAndResumable(t *testing.T) {
	eachCorpus(t, func(s *site) {
		s.ok("backfill")
		first, requests := s.backend.Traces(), len(s.backend.Requests())
		s.ok("backfill")
		Equal(s, "requests after a second run", len(s.backend.Requests()), requests)

		s.afresh().set("TZ", "Asia/Kathmandu", "GOMAXPROCS", "7", "FETCH_BATCH_SIZE", "3", "FLUSH_EVERY_N_TRACES", "5").ok("backfill")
		Equal(s, "spans of another run", s.backend.Traces(), first)
		s.afresh().ok("backfill", "--from-file", s.corpus.Path("rows.jsonl"))
		Equal(s, "spans from the file", s.backend.Traces(), first)
	})
}

type charge struct{ input, output int64 }

// chargeOf returns what a row can show of a call, with cache and reasoning included.
func chargeOf(corpus Corpus, call Call, path string) charge {
	c := charge{call.InputTokens, call.OutputTokens}
	rawResponse := strings.Contains(path, "json.usage")
	if strings.HasPrefix(call.API, "anthropic") && (rawResponse || corpus == N8N2 && strings.Contains(path, "ai_languageModel")) {
		c.input += call.CachedTokens + call.CacheCreationTokens
	}
	if strings.HasPrefix(call.API, "gemini") && rawResponse {
		c.output += call.ReasoningTokens
	}
	return c
}

func TestEachCallIsChargedOnceOnTheSpanThatMadeIt(t *testing.T) {
	eachCorpus(t, func(s *site) {
		s.ok("backfill")
		want, got := map[string]charge{}, map[string]charge{}
		for id, truth := range s.corpus.Finished(s) {
			for i, call := range truth.LLMCalls {
				if span, path := s.spanOfCall(id, call); path != "" {
					c := chargeOf(s.corpus, call, path)
					if span.Name == "Message with tool" { // 2#25: the node sums its tool loop
						c = charge{c.input + truth.LLMCalls[i-1].InputTokens, c.output + truth.LLMCalls[i-1].OutputTokens}
					}
					want[fmt.Sprint(id, span.Name, span.ID)] = c
					s.wantCall(span, call, strings.Contains(path, "json.usage"))
				}
			}
			for _, span := range s.backend.Traces()[id] {
				if c := s.billed(span); c != (charge{}) && span.Attributes[meta+"n8n.usage.estimated"] == nil {
					got[fmt.Sprint(id, span.Name, span.ID)] = c
				}
			}
		}
		Equal(s, "charges", fmt.Sprint(got), fmt.Sprint(want))
		if len(want) < 70 {
			s.Errorf("only %d calls were found", len(want))
		}
	})
}

// spanOfCall returns the span of the first place with a call's counts, and the most detailed place in that run.
// An agent's own tracing is a copy even where truth.json lists it first.
func (s *site) spanOfCall(id int64, call Call) (span otlpread.Span, path string) {
	for _, place := range call.CountsFoundAt {
		if place.Path != "metadata.tracing" && (path == "" || place.Node == span.Name) {
			span, path = s.span(id, place.Node, place.RunIndex), place.Path
		}
	}
	return span, path
}

// billed adds up the buckets that Langfuse prices, which must agree with the GenAI attributes.
func (s *site) billed(span otlpread.Span) (c charge) {
	buckets, _ := Decode(span.Attributes.Text(observation + "usage_details")).(Obj)
	for name, n := range buckets {
		if strings.HasPrefix(name, "input") {
			c.input += int64(n.(float64))
		} else if strings.HasPrefix(name, "output") {
			c.output += int64(n.(float64))
		}
	}
	a := span.Attributes
	Equal(s, span.Name+"'s gen_ai.usage", []int64{a.Int("gen_ai.usage.input_tokens"), a.Int("gen_ai.usage.output_tokens"), a.Int("gen_ai.usage.total_tokens")},
		[]int64{c.input, c.output, c.input + c.output})
	return c
}

func (s *site) wantCall(span otlpread.Span, call Call, hasDetail bool) {
	a, what := span.Attributes, span.TraceID[28:]+" "+span.Name
	if model := a.Text(observation + "model.name"); model != call.Model && model != call.ResponseModel {
		s.Errorf("%s: the model is %q, want %q", what, model, call.Model)
	}
	Equal(s, what+": type", a.Text(observation+"type"), "generation")
	if hasDetail {
		Equal(s, what+": cache and reasoning",
			[]int64{a.Int("gen_ai.usage.cache_read.input_tokens"), a.Int("gen_ai.usage.cache_creation.input_tokens"), a.Int(meta + "n8n.usage.reasoning_tokens")},
			[]int64{call.CachedTokens, call.CacheCreationTokens, call.ReasoningTokens})
	}

	answer := Decode(a.Text(observation + "output"))
	Equal(s, what+": answer", At(answer, "content"), any(call.Text))
	var called []string
	for i := 0; At(answer, "tool_calls", i) != nil; i++ {
		called = append(called, strings.ToLower(At(answer, "tool_calls", i, "function", "name").(string)))
	}
	Equal(s, what+": tool calls", strings.Join(called, " "), strings.ToLower(strings.Join(call.ToolCalls, " ")))
}

func TestEstimatesAreLabelledAndCounted(t *testing.T) {
	s := newSite(t, N8N2)
	r := s.ok("backfill", "--end-id", "4", "--recount=false")
	Contains(s, "the summary", r.stdout, "3 of 6 calls (50%)")
	first := s.span(3, "OpenAI Chat Model", 0).Attributes
	Equal(s, "an estimate", []any{first[meta+"n8n.usage.estimated"], first[observation+"usage_details"]}, []any{true, `{"input":33,"output":0,"total":33}`})

	r = s.afresh().ok("backfill", "--end-id", "4", "--usage-estimates=false", "--json")
	for key, want := range map[string]string{"calls": "3", "estimated_calls": "0", "input": "3105", "output": "345", "total": "3450"} {
		Equal(s, key+" without estimates", r.at("tokens_by_model", "gpt-4o-mini", key), want)
	}
}

func TestAttributesAreWhereTheyBelong(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`INSERT INTO tag_entity (id, name) VALUES ('t', 'garden');
		INSERT INTO workflows_tags SELECT "workflowId", 't' FROM execution_entity WHERE id = 42;
		INSERT INTO execution_metadata VALUES (900, 42, 'tags', 'beta'), (901, 42, 'n8n.execution.id', 'forged'), (902, 42, 'scope', 'mine')`)
	s.set("LANGFUSE_TRACING_ENVIRONMENT", "staging", "LANGFUSE_RELEASE", "v7").ok("backfill")

	for id, truth := range s.corpus.Finished(s) {
		for _, span := range s.backend.Traces()[id] {
			a, isRoot := span.Attributes, span.ParentID == ""
			kind, status := a.Text(observation+"type"), a.Text(observation+"status")
			isCall, isHelper := kind == "generation" || kind == "embedding", a[meta+"n8n.agent.parent"] != nil
			failed := status == "error" || status == "crashed"
			for keys, present := range map[string]bool{
				"O.type O.status langfuse.trace.name langfuse.trace.metadata.workflowId langfuse.environment langfuse.release": true,
				"langfuse.internal.as_root M.n8n.execution.id M.n8n.execution.mode M.n8n.execution.active_ms":                  isRoot,
				"M.n8n.node.type M.n8n.node.run_index M.n8n.node.execution_time_ms M.n8n.node.execution_status":                !isRoot,
				"M.n8n.agent.link_type":                              isHelper,
				"M.cache.intent.prefix_signature":                    kind == "generation" && (isHelper || strings.Contains(a.Text(observation+"input"), `"messages"`)),
				"model O.model.name gen_ai.request.model":            isCall && span.Name != "Classify text",
				"M.n8n.model.missing":                                span.Name == "Classify text",
				"gen_ai.provider.name":                               isCall,
				"O.prompt.name O.prompt.version":                     id == 43 && isCall,
				"O.level O.status_message":                           failed || id == 49 && strings.Contains(span.Name, "Continue") || span.Name == "Error Output",
				"session.id":                                         39 <= id && id <= 42,
				"langfuse.trace.tags":                                id == 42,
				"M.n8n.node.pinned":                                  id == 60 && span.Name == "Fetch Weather",
				"M.n8n.node.inherited":                               id == 55 && !isRoot && span.Name != "Send Note" && span.Name != "Done",
				"M.n8n.node.recovered":                               id == 68 && !isRoot && !failed,
				"M.n8n.execution.retry_of":                           id == 55 && isRoot,
				"M.n8n.execution.parent_id":                          isRoot && (truth.Mode == "integrated" || truth.Mode == "error"),
				"M.n8n.execution.traceparent":                        isRoot && (id == 63 || id == 75),
				"langfuse.trace.input":                               isRoot && id != 59,
				"M.n8n.parse.error M.n8n.node.category":              false,
				"M.n8n.truncated.input M.n8n.truncated.output":       false,
				"M.n8n.filter.ai_only M.n8n.execution.redacted":      false,
				"M.n8n.media.error M.n8n.filter.excluded_node_count": false,
			} {
				for key := range strings.FieldsSeq(strings.NewReplacer("O.", observation, "M.", meta).Replace(keys)) {
					if (a[key] != nil) != present {
						s.Errorf("execution %d, %s: %s is %v", id, span.Name, key, a[key])
					}
				}
			}
			Equal(s, "status on every span", a["langfuse.trace.metadata.status"], any(truth.Status))
			Equal(s, "error status and event", []bool{span.Failed, len(span.Events) == 1}, []bool{failed, failed})
			Lacks(s, "the attributes", fmt.Sprintf("%#v", a), "interface {}(nil)")
		}
	}

	root, model := s.root(42).Attributes, s.span(42, "OpenAI Chat Model", 0).Attributes
	Equal(s, "labels", []any{model["session.id"], model["user.id"], model["langfuse.trace.tags"]}, []any{"session-42", "user-7", []string{"beta", "garden"}})
	Equal(s, "own metadata", []any{root[meta+"plan"], root[meta+"n8n.execution.id"], root[meta+"scope"], root[meta+"n8n.execution.metadata.scope"], model[meta+"plan"]},
		[]any{"free", "42", nil, "mine", nil})
	Equal(s, "a prompt's version", s.span(43, "OpenAI Chat Model", 0).Attributes[observation+"prompt.version"], any(int64(7)))
	Equal(s, "levels", s.span(49, "Continue", 0).Attributes.Text(observation+"level")+" "+s.root(46).Attributes.Text(observation+"level"), "WARNING ERROR")
	Equal(s, "a root's start", s.root(4).Start, time.Date(2026, 12, 20, 4, 17, 39, 284e6, time.UTC))
}

func TestAnInstanceHasItsOwnIDs(t *testing.T) {
	s := newSite(t, N8N2)
	s.ok("backfill", "--instance", "eu")
	prefix := fmt.Sprintf("%x", sha256.Sum256([]byte("eu")))[:12]
	root := s.root(32)
	Equal(s, "ids", []string{root.TraceID, root.ID, s.span(32, "Add Tax", 0).ID}, []string{fmt.Sprintf("%s%020d", prefix, 32), spanID("eu/32:root"), spanID("eu/32:Add Tax:0")})
	Equal(s, "link", root.Links, []otlpread.Link{{TraceID: s.root(31).TraceID, SpanID: s.root(31).ID}})
}

func TestExecutionsOutsideTheDatabaseShipRootOnly(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`UPDATE execution_entity SET "storedAt" = 's3' WHERE id = 73; UPDATE execution_entity SET "storedAt" = 'az' WHERE id = 74;
		DELETE FROM execution_data WHERE "executionId" = 1`)
	r := s.unset("N8N_STORAGE_PATH").set("MAX_EXECUTION_BYTES", "200kB").run(3, "backfill")
	r.stdout += s.ok("retry", "--root-only").stdout
	want := s.expected()
	for id, cause := range map[int64]string{72: "N8N_STORAGE_PATH is not set", 73: "S3", 74: "Azure", 1: "no row in execution_data", 65: "MAX_EXECUTION_BYTES"} {
		want[id] = 1
		root := s.root(id)
		Contains(s, "the root", root.Attributes.Text(meta+"n8n.parse.error"), cause)
		Contains(s, "the summary", r.stdout, cause)
		Equal(s, "name and level", root.Name+root.Attributes.Text(observation+"level"), s.corpus.Finished(s)[id].WorkflowName+"WARNING")
	}
	s.wantOnce(want)
}
