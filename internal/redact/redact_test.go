package redact_test

import (
	"math/rand/v2"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/n8ntrace/n8ntrace/internal/redact"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

func expect(t *testing.T, opts redact.Options, cases ...MaskingCase) {
	t.Helper()
	r, err := redact.New(opts)
	Must(t, err)
	for _, want := range cases {
		text := want.Text()
		masked := make([]bool, len(text)+1)
		for _, m := range r.Find(text) {
			copy(masked[m.Start:], slices.Repeat([]bool{true}, m.End-m.Start))
		}
		var got strings.Builder
		for i, on := range masked {
			if was := i > 0 && masked[i-1]; on != was {
				got.WriteString(map[bool]string{true: "«", false: "»"}[on])
			}
			got.WriteString(text[i:min(i+1, len(text))])
		}
		if got.String() != string(want) {
			t.Errorf("got  %s\nwant %s", &got, want)
		}
	}
}

// caseFiles hold secrets of each kind, and the text most like them that is none.
var caseFiles = []string{"keys", "urls", "commands", "names"}

func TestSecretsInText(t *testing.T) {
	for _, file := range caseFiles {
		t.Run(file, func(t *testing.T) {
			for seed := range uint64(3) {
				expect(t, redact.Options{Secrets: true}, MaskingCases(t, "testdata/"+file+".txt", seed)...)
				if t.Failed() {
					break
				}
			}
		})
	}
}

// Anyone who can call a webhook chooses this text. Were any of it quadratic, the test would not end.
func TestRepeatedBeginningsOfSecrets(t *testing.T) {
	secrets, err := redact.New(redact.Options{Secrets: true})
	Must(t, err)
	personal, err := redact.New(redact.Options{PII: redact.PIIClasses()})
	Must(t, err)
	for r, units := range map[*redact.Redactor][]string{
		personal: {"1111 ", "a@", "a."},
		secrets: {
			"basic%20", "sk-a-", "sk-a.", "token: a://", "<token>", `"name":"a",`, "token:\\", "a://", "-----BEGIN ", "sort_key=", "token=get(",
			" -p", "curl -x ", "(a)values(", "/key/", "eyJa/", "\n|--", "A1 ", `\`, "hooks.slack.com/",
		},
	} {
		for _, unit := range units {
			Equal(t, unit, len(r.Find(strings.Repeat(unit, 500_000/len(unit))+" .")), 0)
		}
	}
	Equal(t, "token:", len(secrets.Find(strings.Repeat("token:", 100_000))), 1)
}

// fragments are what the search reacts to. Random bytes seldom spell them.
var fragments = append(strings.Fields(`password token key my_key pass name value type cookie Authorization Bearer Basic BY IDENTIFIED
	PASSWORD VALUES curl mysql htpasswd sqlplus echo sudo -S -p -u -b --password sk- eyJa.eyJ hooks.slack.com /services /key / :// @ ? &
	&amp; &quot; &nbsp; = == => : ： , ; " ' \ \" \n \u00 [ ] { } {{ }} $ ${ ( ) < > </ <![CDATA[ | |-- ** ! %3D %3A %5D %20 %22 %2F % 1 A a
	aB3dE5gH7jK9mN1p . - _ é 密码 is for const string arn:aws -----BEGIN -----END`), " ", " ", " ", "\n", "\t", "`", "PRIVATE KEY", "net user ")

func TestMatchesLieInTheText(t *testing.T) {
	r, err := redact.New(redact.Options{Secrets: true, Keys: []string{"a"}})
	Must(t, err)
	dice := rand.New(rand.NewPCG(1, 2))
	for range 200_000 {
		var text strings.Builder
		for range 1 + dice.IntN(10) {
			text.WriteString(fragments[dice.IntN(len(fragments))])
		}
		checkMatches(t, r, text.String())
	}
}

func FuzzFind(f *testing.F) {
	r, err := redact.New(redact.Options{Secrets: true, Keys: []string{"a"}})
	Must(f, err)
	for _, file := range caseFiles {
		for _, c := range MaskingCases(f, "testdata/"+file+".txt", 0) {
			f.Add(c.Text())
		}
	}
	f.Fuzz(func(t *testing.T, text string) { checkMatches(t, r, strings.ToValidUTF8(text, "?")) })
}

// checkMatches holds each match to whole characters of the text.
func checkMatches(t *testing.T, r *redact.Redactor, text string) {
	defer func() {
		if fault := recover(); fault != nil {
			t.Fatalf("%q: %v\n%s", text, fault, debug.Stack())
		}
	}()
	for _, m := range r.Find(text) {
		if m.Start >= m.End || !utf8.ValidString(text[m.Start:m.End]) {
			t.Fatalf("%q: %+v", text, m)
		}
	}
}

func TestOnlyHarmlessStringsAreIgnored(t *testing.T) {
	secrets, err := redact.New(redact.Options{Secrets: true})
	Must(t, err)
	for text, want := range map[string]bool{
		"success": true, "item 262": true, "2026-01-31T10:00:00.000Z": true, "6f1c2a9e-0000-4000-8000-000000000001": true,
		"pw=x": false, "pwd hunter2": false, "Bearer 123456": false, "AKIA" + strings.Repeat("A2", 8): false,
	} {
		Equal(t, text, []bool{secrets.Ignores(text), secrets.Find(text) == nil}, []bool{want, want})
	}
	cards, err := redact.New(redact.Options{PII: []string{"card"}})
	Must(t, err)
	Equal(t, "a card", cards.Ignores("4111111111111111"), false)
}

func TestSecretNames(t *testing.T) {
	r, err := redact.New(redact.Options{Secrets: true})
	Must(t, err)
	for name := range strings.FieldsSeq("Authorization proxy-authorization cookie Set-Cookie password DB_PASSWORD passwd x-api-key apiKey " +
		"openai_api_key client_secret access_token refreshToken X-Hub-Signature-256 privateKey aws_secret_access_key password2 resumeToken " +
		"x-hubspot-signature-v3 x-signature-ed25519 OPENAI_API_KEY_PROD SECRET_KEY_BASE apiKeyValue password_new api_key2") {
		if !r.Key(name).HidesText("hunter") {
			t.Errorf("%s is not secret", name)
		}
	}
	for name := range strings.FieldsSeq("max_tokens maxTokens totalTokens tokenUsage token_type sessionId session_id sessionKey author " +
		"authentication secretary key monkey passenger compass nextPageToken NextToken value tokenized database passwordChangedAt id 12 é") {
		if r.Key(name).HidesText("hunter") {
			t.Errorf("%s is secret", name)
		}
	}
}

func TestPersonalDataAndNearMisses(t *testing.T) {
	for class, texts := range map[string][]MaskingCase{
		"email": {"to «ann.b+x@mail.example.org».", `a\n«bo@example.com»`, "user@localhost", "@handle", "pkg@1.2.3", "logo@2x.png"},
		"phone": {
			"«+49 30 1234567»", "call «+14155552671».", "«(415) 555-2671»", "«415-555-2671»", "«030 12345678»",
			"2026-01-31", "04:17:29+00:00", "1797740249064", "1e+21", "01-02-2026 10", "192.168.100.200", "order 4155552671", "+12.3456789",
		},
		"card": {
			"«4111 1111 1111 1111» 12/26", "«5500-0000-0000-0004»", "«378282246310005»", "2024 «4111 1111 1111 1111»",
			"4111 1111 1111 1112", "1797740249067", "0.4111111111111111", "41111111111111111111111", "id4111111111111111",
		},
		"iban": {"«DE89 3704 0044 0532 0130 00»", "«GB82WEST12345698765432».", "«BE68 5390 0754 7034» BIC", "DE89 3704 0044 0532 0130 01", "AB12CDEF"},
		"ip": {
			"from «192.168.1.20»:8080", "«2001:db8::8a2e:370:7334»", "«::1»",
			"1.2.3", "999.1.1.1", "1.2.3.4.5", "v1.2.3.4", "04:17:29", "std::add", "aa:bb:cc:dd:ee:ff",
		},
	} {
		expect(t, redact.Options{PII: []string{class}}, texts...)
	}
	expect(t, redact.Options{Secrets: true}, "ann@example.com +14155552671 4111111111111111 10.0.0.1")
}

func TestTheUsersOwnKeysAndPattern(t *testing.T) {
	expect(t, redact.Options{Keys: []string{"tax_id"}, Pattern: regexp.MustCompile(`EMP-\d+|z*`)},
		`{"TaxId":«12», "password":"left alone"}`, "see «EMP-123» and EMP-")
}
