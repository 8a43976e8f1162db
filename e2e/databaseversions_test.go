package e2e

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func TestN8NIsUpgradedUnderFollow(t *testing.T) {
	s := newSite(t, N8N2).set("POLL_INTERVAL", "20ms")
	want, outside := s.expected(), len(s.idsWhere(`"storedAt" = 'fs'`))
	s.sql(`CREATE TABLE later AS SELECT id, status FROM execution_entity WHERE "storedAt" = 'fs';
		UPDATE execution_entity SET status = 'running' WHERE "storedAt" = 'fs';
		ALTER TABLE execution_entity DROP "storedAt"`)
	p := s.start("backfill", "--follow")
	s.awaitTraces(len(want) - outside)
	s.sql(`ALTER TABLE execution_entity ADD "storedAt" varchar(2) NOT NULL DEFAULT 'db';
		UPDATE execution_entity e SET status = later.status, "storedAt" = 'fs' FROM later WHERE later.id = e.id`)
	s.awaitTraces(len(want))
	p.endFollow()
	s.wantOnce(want)
}

func TestTablesAndGrantsChangeUnderFollow(t *testing.T) {
	s := newSite(t, N8N2).set("POLL_INTERVAL", "20ms")
	role := s.reader("ALL TABLES IN SCHEMA public")
	s.sql(`TRUNCATE execution_entity CASCADE; INSERT INTO tag_entity (id, name) VALUES ('t', 'tagged');
		INSERT INTO workflows_tags ("workflowId", "tagId") SELECT min(id), 't' FROM workflow_entity; ALTER TABLE tag_entity RENAME TO not_yet`)
	p := s.start("backfill", "--follow")
	for i, step := range []struct {
		change string
		tagged bool
	}{
		{`SELECT`, false},
		{`ALTER TABLE not_yet RENAME TO tag_entity`, true},
		{`ALTER TABLE execution_entity DROP "tracingContext"`, true},
		{`REVOKE SELECT ON workflows_tags FROM ` + role, false},
		{`GRANT SELECT ON workflows_tags TO ` + role, true},
	} {
		s.sql(step.change)
		id := int64(i + 1)
		s.insert(small(id))
		s.awaitTraces(i + 1)
		Equal(s, "the tag after "+step.change, strings.Contains(fmt.Sprint(s.root(id).Attributes["langfuse.trace.tags"]), "tagged"), step.tagged)
	}
	s.sql(`REVOKE SELECT ON execution_data FROM ` + role)
	Contains(s, "without the data", p.wait().want(1).stderr, "GRANT SELECT ON", "execution_data")
}

// A grant on single columns does not cover one that an upgrade adds.
func TestARoleThatCannotSeeWhereDataIsStored(t *testing.T) {
	s := newSite(t, N8N2)
	role := s.reader("execution_data")
	s.sql(`GRANT SELECT (id, "workflowId", status, mode, "createdAt", "startedAt", "stoppedAt", "waitTill", "deletedAt") ON execution_entity TO ` + role)
	s.run(3, "backfill")
	Contains(s, "status", s.ok("status").stdout, "GRANT SELECT ON")
	s.sql(`GRANT SELECT ON execution_entity TO ` + role)
	s.ok("retry")
	s.wantOnce(s.expected())
}

func TestTheStatusesOfEarlyN8N1(t *testing.T) {
	s := newSite(t, N8N2)
	s.sql(`TRUNCATE execution_entity CASCADE; ALTER TABLE execution_entity ALTER status DROP NOT NULL`)
	for i, columns := range []string{
		`status = 'failed', finished = false`,
		`status = NULL, finished = true`,
		`status = NULL, finished = false`,
		`status = 'unknown', finished = true`,
		`status = 'unknown', finished = false, "waitTill" = '3000-01-01'`,
		`status = NULL, finished = false, "stoppedAt" = NULL`,
	} {
		s.insert(small(int64(i + 1)))
		s.sql(`UPDATE execution_entity SET `+columns+` WHERE id = $1`, i+1)
	}
	s.ok("backfill", "--status", "error")
	s.wantOnce(map[int64]int{1: 2, 3: 2})

	s.afresh().ok("backfill")
	s.wantOnce(map[int64]int{1: 2, 2: 2, 3: 2, 4: 2})
	Equal(s, "owed", s.ok("status", "--json").at("pending_ids"), "[5,6]")
	s.sql(`UPDATE execution_entity SET finished = true, "stoppedAt" = now(), "waitTill" = NULL WHERE id > 4`)
	s.ok("backfill")
	Equal(s, "shipped in the end", s.arrivedIDs(), []int64{1, 2, 3, 4, 5, 6})

	s.sql(`DROP TABLE execution_data; ALTER TABLE execution_entity ADD data text, ADD "workflowData" json, DROP status`)
	r := s.run(2, "backfill")
	Contains(s, "n8n 0", r.stderr, "n8n 0, which is too old")
	Lacks(s, "n8n 0", r.stderr, "DB_TABLE_PREFIX")
}

func TestADefaultN8NDrawsNoRemark(t *testing.T) {
	Equal(t, "the log", newSite(t, N8N2).ok("status").stderr, "")
}
