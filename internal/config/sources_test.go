package config_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/config"
	"github.com/n8ntrace/n8ntrace/internal/redact"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

func fromFile(t *testing.T, content string) *config.Config {
	t.Helper()
	c, err := load(t, nil, nil, content)
	Must(t, err)
	return c
}

func wantStop(t *testing.T, flags, env vars, content string, parts ...string) {
	t.Helper()
	_, err := load(t, flags, env, content)
	if !usageerr.Is(err) {
		t.Errorf("%v %v %q: the error is %v", flags, env, content, err)
	}
	Contains(t, "the error", fmt.Sprint(err), parts...)
	Lacks(t, "the error", fmt.Sprint(err), "hunter2")
}

func TestOtherProgramsLinesStopNothing(t *testing.T) {
	c := fromFile(t, strings.Join([]string{
		"#!/bin/bash", "set -a", "N8N_ENCRYPTION_KEY", "MY-APP_KEY=1", `NODES_EXCLUDE="["a"]"`, `OPEN="never closed`, "# Gr\xf6\xdfe",
		"GREETING=Gr\xfc\xdfe", "WEBHOOK_URL=https://${DOMAIN:?}/", `echo "$PG_DSN"`, "<<<<<<< HEAD", "INSTANCE_NAME=main",
	}, "\n"))
	Equal(t, "the setting", c.Mapping.Instance, "main")
	Equal(t, "warnings", c.Warnings, nil)
	Contains(t, "a file of something else", fmt.Sprint(fromFile(t, `{"a": 1}`).Warnings), "no line of the form NAME=value")
}

func TestABrokenLineAboutASettingStopsTheRun(t *testing.T) {
	for line, want := range map[string]string{
		"OMIT_IO":                       "no value",
		"DRY_RUN":                       "no value",
		"OMIT_IO true":                  "NAME=value",
		"- OMIT_IO=true":                "NAME=value",
		"REDACT_KEYS='ssn":              "quotes",
		"KEY=hunter2OMIT_IO=true":       "a line of its own",
		"KEY='hunter2\nOMIT_IO=1\nB=c'": "a line of its own",
		"REDACT_KEYS=Gr\xf6\xdfe":       "UTF-8",
		"PG_DSN=postgres://hunter2\xe4": "UTF-8",
		"SHARD=9":                       "SHARD=",
	} {
		wantStop(t, nil, nil, "A=1\n"+line, "line 2", want)
	}
	c, err := load(t, nil, vars{"DRY_RUN": "1"}, "DRY_RUN\nINSTANCE_NAME")
	Must(t, err)
	Contains(t, "a name without a value", fmt.Sprint(c.Warnings), "line 2: INSTANCE_NAME is ignored")
}

func TestReferences(t *testing.T) {
	c, err := load(t, nil, vars{"PASS": "s3cret"}, "POSTGRES_USER=ann\nDB_POSTGRESDB_USER=${POSTGRES_USER}\nDB_POSTGRESDB_PASSWORD=\"$PASS\"\n"+
		"DB_POSTGRESDB_DATABASE=${POSTGRES_DB:-flows}\nINSTANCE_NAME='${POSTGRES_USER}'")
	Must(t, err)
	db := c.Postgres().Connection
	Equal(t, "values", []string{db.User, db.Password, db.Database, c.Mapping.Instance}, []string{"ann", "s3cret", "flows", "${POSTGRES_USER}"})

	for name, value := range (vars{
		"DB_POSTGRESDB_USER": "$THE_VALUE", "DB_POSTGRESDB_PASSWORD": "${THE_VALUE}", "PG_DSN": "postgres://${THE_VALUE}:hunter2@db", "REDACT_PATTERN": "${THE_VALUE}",
	}) {
		wantStop(t, nil, nil, name+"="+value, name, "${THE_VALUE}")
		wantStop(t, nil, vars{name: value}, "", name, "${THE_VALUE}", "--env-file")
	}
	wantStop(t, nil, vars{"INSTANCE_NAME": "${NAME:-main}"}, "", "${NAME}")

	c = fromFile(t, "DB_POSTGRESDB_PASSWORD=a${HUNTER}$$b")
	Equal(t, "a password that only looks so", c.Postgres().Connection.Password, "a${HUNTER}$$b")
	Contains(t, "its warning", fmt.Sprint(c.Warnings), "DB_POSTGRESDB_PASSWORD seems to refer")
	Lacks(t, "its warning", fmt.Sprint(c.Warnings), "HUNTER")
}

func TestOuterQuotesAreStrippedOnce(t *testing.T) {
	c := fromEnv(t, vars{"DB_POSTGRESDB_USER": `"ann"`, "DB_POSTGRESDB_PASSWORD": `' "a" '`, "DB_TABLE_PREFIX": `""`, "DRY_RUN": `'true' `})
	db := c.Postgres()
	Equal(t, "values", []any{db.Connection.User, db.Connection.Password, *db.Prefix, c.DryRun}, []any{"ann", ` "a" `, "", true})
	Equal(t, "in the file", fromFile(t, `INSTANCE_NAME='"a"'`).Mapping.Instance, `"a"`)
}

// inEachPlace gives a setting the same text in the file and, as Docker's --env-file would, in the environment.
func inEachPlace(t *testing.T, name, text string) []*config.Config {
	t.Helper()
	return []*config.Config{fromFile(t, name+"="+text), fromEnv(t, vars{name: text})}
}

func TestAPatternMasksHoweverItIsWritten(t *testing.T) {
	for secret, spellings := range map[string][]string{
		"EMP-123456": {
			`EMP-\d{6}`, `"EMP-\d{6}"`, `"EMP-\\d{6}"`, `'EMP-\d{6}'`, `"\bEMP-\d{6}\b"`, "\bEMP-\\d{6}\b", `EMP-\d{6} # staff (all`, `"EMP-\d{6}" # staff`,
			"EMP-\\d{6}\t\r", `/emp-\d{6}/gi`, `“EMP-\d{6}”`, `r"EMP-\d{6}"`, `"EMP-\d{6}|NIN\d+$"`,
		},
		"Grün-7":     {"Gru\u0308n-\\d"},
		"$250":       {`\$\d+`, `"\$[0-9]+"`},
		`CORP\ann`:   {`CORP\\[a-z]+`, `"CORP\\[a-z]+"`, `"CORP\\\\[a-z]+"`},
		"ticket #42": {`ticket #\d+`, `"ticket #\d+"`},
		`"id":"7"`:   {`'"id":"\d"'`, `"\"id\":\"\d\""`},
	} {
		for _, spelling := range spellings {
			for _, c := range inEachPlace(t, "REDACT_PATTERN", spelling) {
				Equal(t, spelling, c.Mapping.RedactPattern.ReplaceAllString("see "+secret+", then", "*"), "see *, then")
			}
		}
	}
	Equal(t, "a comment alone", fromFile(t, "REDACT_PATTERN= # such as a|e").RedactPatterns, nil)
}

func TestKeysAreMaskedHoweverTheyAreListed(t *testing.T) {
	for _, spelling := range []string{`ssn,dob`, `"ssn, dob"`, `ssn;dob`, `ssn dob`, `["ssn","dob"]`, `ssn,dob # people`, `ssn,dob #people`, `Account #,ssn,dob`} {
		for _, c := range inEachPlace(t, "REDACT_KEYS", spelling) {
			masker, err := redact.New(redact.Options{Keys: c.Mapping.RedactKeys})
			Must(t, err)
			Equal(t, spelling, len(masker.Find(`{"ssn": "a1", "dob": "b2", "town": "c3"}`)), 2)
		}
	}
	Contains(t, "an accent apart from its letter", fmt.Sprint(fromFile(t, "REDACT_KEYS=Gru\u0308n").Mapping.RedactKeys), "Grün")
	Equal(t, "one key of two words", fromFile(t, "REDACT_KEYS=First Name").Mapping.RedactKeys, []string{"First Name"})
	Contains(t, "a path", fmt.Sprint(fromFile(t, "REDACT_KEYS=customer.ssn").Warnings), "neither wildcards nor paths")
}

func TestNothingEmptyTurnsMaskingOff(t *testing.T) {
	c, err := load(t, nil, vars{"REDACT_PII": "", "OMIT_IO": `""`}, "REDACT_PII=phone\nREDACT_PII=email\nOMIT_IO=true")
	Must(t, err)
	Equal(t, "values", []any{c.Mapping.RedactPII, c.Mapping.OmitIO}, []any{[]string{"email"}, true})
	Contains(t, "warnings", fmt.Sprint(c.Warnings), "line 2: REDACT_PII replaces an earlier line")
	wantStop(t, vars{"redact-pattern": ""}, nil, "", "--redact-pattern is empty")
	wantStop(t, nil, vars{"REDACT_KEYS": "Gr\xf6\xdfe"}, "", "REDACT_KEYS", "UTF-8")
}

func TestANearMissIsWarnedOf(t *testing.T) {
	for name, want := range (vars{
		"REDACT_PPI": "REDACT_PII?", "redact_pii": "REDACT_PII?", "REDACT-KEYS": "REDACT_KEYS?", "REDACT_PATTERNS": "REDACT_PATTERN?", "OMIT_I0": "OMIT_IO?",
		"N8N_OMIT_IO": "OMIT_IO?", "REDACT_EMAILS": "REDACT_PII", "REDACT_PATTERN_FILE": "not read from a file", "PG_DNS": "PG_DSN?", "DRYRUN": "DRY_RUN?",
		"DB_POSTGRES_HOST": "DB_POSTGRESDB_HOST?", "LANGFUSE_BASEURL": "LANGFUSE_BASE_URL?", "N8NTRACE_SHARD": "SHARD?", "ALL_PROXY": "HTTPS_PROXY",
	}) {
		for _, c := range inEachPlace(t, name, "x") {
			Contains(t, "warnings", fmt.Sprint(c.Warnings), name+" is ignored", want)
		}
	}

	others := strings.Fields(`DB_POSTGRESDB_POOL_SIZE DB_POSTGRESDB_STATEMENT_TIMEOUT DB_POSTGRESDB_SSL DB_SQLITE_POOL_SIZE DB_MYSQLDB_HOST DB_NAME
		N8N_LOG_LEVEL N8N_LOG_FORMAT N8N_APP_URL N8N_AI_KEY N8N_METRICS N8N_OTEL_EXPORTER_OTLP_ENDPOINT N8N_BINARY_DATA_STORAGE_PATH POSTGRES_USER
		OTEL_EXPORTER_OTLP_LOGS_ENDPOINT OTEL_EXPORTER_OTLP_METRICS_HEADERS LANGFUSE_PORT LANGFUSE_LOG_LEVEL FTP_PROXY GOPROXY SHARE SHELL PG_DB LOG_FILE`)
	Equal(t, "other programs' variables", fromFile(t, strings.Join(others, "=x\n")+"=x").Warnings, nil)
	Equal(t, "a variable that a setting takes its value from", fromFile(t, "DB_POSTGRES_HOST=db\nDB_POSTGRESDB_HOST=$DB_POSTGRES_HOST").Warnings, nil)
}

func TestThePythonShippersSettingsAreWarnedOfAndListed(t *testing.T) {
	manual := string(ReadFile(t, Root("docs", "from-python.md")))
	for name, value := range (vars{
		"FILTER_AI_MODE": "strict", "FILTER_AI_EXTRACTION_NODES": "A", "FILTER_AI_EXTRACTION_INCLUDE_KEYS": "a", "FILTER_AI_EXTRACTION_EXCLUDE_KEYS": "a",
		"FILTER_AI_EXTRACTION_MAX_VALUE_LEN": "9", "LANGFUSE_ENV": "dev", "PROMPT_VERSION_API_TIMEOUT": "5", "DEBUG": "True",
		"EXTENDED_MEDIA_SCAN_MAX_ASSETS": "0", "SKIP_NO_AI_SPANS": "1", "ATTEMPT_DECOMPRESS": "true",
	}) {
		Contains(t, "warnings", fmt.Sprint(fromFile(t, name+"="+value+"\nROOT_SPAN_INPUT_NODE=A").Warnings), name+" is a setting of the Python", "ROOT_SPAN_INPUT_NODE")
		Contains(t, "the manual", manual, "`"+name+"`")
	}
	Equal(t, "n8n's DEBUG, and settings that ask for nothing", fromFile(t, "DEBUG=n8n:*\nSKIP_NO_AI_SPANS=false\nROOT_SPAN_INPUT_NODE=A").Warnings, nil)

	t.Chdir(t.TempDir())
	Must(t, os.WriteFile(".backfill_checkpoint", []byte("7"), 0o600))
	Contains(t, "an early checkpoint", fmt.Sprint(fromFile(t, "").Warnings), "CHECKPOINT_FILE=.backfill_checkpoint")
	Equal(t, "that advice, followed", fromFile(t, "CHECKPOINT_FILE=.backfill_checkpoint").Warnings, nil)
}

func TestComposePassesOnEveryPrivacySetting(t *testing.T) {
	compose := string(ReadFile(t, Root("deploy", "compose.yaml")))
	privacy := slices.DeleteFunc(slices.Clone(config.Settings), func(s config.Setting) bool { return s.Group != config.Privacy })
	for _, s := range privacy {
		Contains(t, "deploy/compose.yaml", compose, fmt.Sprintf("\n      %s: ${%[1]s:-}", s.Env[0]))
	}
}

func TestSettingsOfWhatIsNotChosenStopNothing(t *testing.T) {
	const langfuse = "LANGFUSE_HOST=https://x.test\n"
	for _, c := range []struct {
		flags          vars
		choice, faulty string
	}{
		{vars{"from-file": "rows"}, "", "DB_POSTGRESDB_USER=${POSTGRES_USER}\nDB_TABLE_PREFIX='"},
		{vars{"sqlite": "db"}, "", "DB_POSTGRESDB_PASSWORD_FILE=/no/such"},
		{nil, "PG_DSN=host=db\n", "DB_POSTGRESDB_HOST=${DB_HOST}"},
		{nil, "PG_DSN=host=db\n", "N8N_USER_FOLDER=${N8N_HOME}"},
		{nil, "DB_TYPE=sqlite\n", "N8N_API_KEY_FILE=/no/such"},
		{nil, langfuse, "OTEL_EXPORTER_OTLP_ENDPOINT=${COLLECTOR}\nOTEL_EXPORTER_OTLP_PROTOCOL=http"},
		{nil, langfuse + "OTEL_EXPORTER_OTLP_ENDPOINT=https://other.test\n", "OTEL_EXPORTER_OTLP_HEADERS=hunter2"},
		{nil, "OTEL_EXPORTER_OTLP_ENDPOINT=https://other.test\n", "LANGFUSE_SECRET_KEY_FILE=/no/such"},
		{vars{"backend": "phoenix"}, "", "LANGFUSE_HOST=langfuse-web"},
	} {
		if _, err := load(t, c.flags, nil, c.choice+c.faulty); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
		wantStop(t, nil, nil, c.faulty, c.faulty[:strings.IndexByte(c.faulty, '=')])
	}
	wantStop(t, nil, nil, langfuse+"OTEL_EXPORTER_OTLP_ENDPOINT=${COLLECTOR}\nOTEL_EXPORTER_OTLP_HEADERS=key=hunter2", "${COLLECTOR}")
}

func TestVariablesThatLibrariesReadReachThem(t *testing.T) {
	for _, name := range []string{"HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy", "NO_PROXY", "no_proxy", "AWS_REGION", "AZURE_CLIENT_ID"} {
		t.Setenv(name, "")
		Must(t, os.Unsetenv(name))
	}
	t.Setenv("no_proxy", `"inside.test"`)
	c, err := config.LoadProcess(nil, file(t, "https_proxy=u:hunter2@proxy.test:3128\nHTTP_PROXY=${UNSET}\nNO_PROXY=other.test\n"+
		"N8N_EXTERNAL_STORAGE_S3_BUCKET_NAME=b\nAWS_REGION=north\nAZURE_CLIENT_ID=c"))
	Must(t, err)
	Equal(t, "the environment", os.ExpandEnv("$HTTPS_PROXY,$HTTP_PROXY,$NO_PROXY,$AWS_REGION,$AZURE_CLIENT_ID"), "http://u:hunter2@proxy.test:3128,,inside.test,north,")
	Contains(t, "secrets", fmt.Sprint(c.Secrets), "hunter2")
	Contains(t, "warnings", fmt.Sprint(c.Warnings), "HTTP_PROXY refers to ${UNSET}")
}
