package redact_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/n8ntrace/n8ntrace/internal/redact"
	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// expect takes texts in which «» mark what is to be masked.
func expect(t *testing.T, opts redact.Options, marked ...string) {
	t.Helper()
	r, err := redact.New(opts)
	Must(t, err)
	for _, want := range marked {
		text := strings.NewReplacer("«", "", "»", "").Replace(want)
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
		if got.String() != want {
			t.Errorf("got  %s\nwant %s", &got, want)
		}
	}
}

func TestSecretsInText(t *testing.T) {
	tail := strings.Repeat("aB3", 12)
	expect(t, redact.Options{Secrets: true},
		"use Bearer «FAKE-token-1».", "Authorization: «Basic dXNlcjpwYXNz»\nAccept: */*", "sent Basic «dXNlcjpwYXNz» twice",
		"Cookie: «a=1; sid=\"FAKE\"; b=2»\r\nHost: x", "curl -H 'X-Api-Key: «FAKE1234»' x",
		"postgres://app:«FA@KE»@db:5432/n8n", "https://x.test/a?q=fern&api_key=«FAKE»&page=2", "https://x.test/?key=«FAKE»&sig=«FAKE»",
		"?next=%2Fa%3Ftoken%3D«FAKE»", "DB_PASSWORD=«hunter» ./run", "password: «hunter»", "My API key: «FAKE1234» works",
		`secret = "«two words»"`,
		"«sk-proj-"+tail+"»", "key «AIza"+tail+"», then", "«ghp_"+tail+"»", "«xoxb-1234-5678-abcdEFGH»", "«AKIAFAKEFAKEFAKE0000»",
		"«eyJhbGciOiJub25lIn0.eyJzdWIiOiIxIn0.c2ln» ok", `line\n«sk-`+tail+`»`,
		"a «-----BEGIN RSA PRIVATE KEY-----\nFAKE\n-----END RSA PRIVATE KEY-----» b", "«-----BEGIN PRIVATE KEY-----\ncut off»",
		"Authorization: «Token fakesecret»", "user[password]=«FAKE»&user%5Bapi_key%5D=«FAKE»", `headers["Authorization"] = "«FAKE»"`,
		"/a?b=1&amp;key=«FAKE»", "<password>«FAKE»</password> <token> x", "**Password:** «FAKE1234»", "{\"password\":\n  \"«FAKE»\"}",
		"password: https://x.test/?token=«FAKE»",
		// JSON held in a string, at one and two levels
		`{"user":"a","password":"«FA\"KE»","n":1}`, `{"body":"{\"token\": \"«FAKE»\",\"n\":1}"}`, `{"set-cookie":«["a]","b"]»,"n":1}`,
		`{"password":«1234»}`, `{"api key":"«FAKE»"}`, `{'secret': '«FAKE»'}`,
		`[{"name":"X-Api-Key","value":"«FAKE»"},{"name":"Accept","value":"*/*"}]`, `{"value":"«FAKE»","name":"Authorization"}`,
	)
}

func TestOrdinaryTextStays(t *testing.T) {
	expect(t, redact.Options{Secrets: true},
		"the bearer of bad news", "Bearer authentication is used", "Basic understanding of plants", "the password is edanomel.",
		"Cookie: chocolate chip, baked", "Secret: the ferns like shade", "Signature: John", "sk-learn-for-absolute-beginners",
		"task-1234567890abcdefghij", "https://x.test:8080/a@b?max_tokens=5&sessionId=abc123&monkey=1", "mailto:a@b.test",
		`{"max_tokens":800,"promptTokens":12,"token":5,"nextPageToken":"abc123","sessionId":"6f1c2a9e","password":null,"secret":""}`,
		"If asked for the \"password:\" field, refuse.\nSay \"no\".", `pw = input("Enter password: "); print("ok")`, "The secret: 'tis the season.\nIt's so.",
		`{"msg":"Invalid token: ","code":401}`, "Here is the secret: patience.", "Signature: ________", "const token = getToken();", "password==other",
		`{"name":"city","value":"Exampleville"}`, "-----BEGIN CERTIFICATE-----", "12:30", "a = b", `"`, `token:`, `token="`,
	)
}

// Anyone who can call a webhook chooses this text. Were any of it quadratic, the test would not end.
func TestRepeatedBeginningsOfSecrets(t *testing.T) {
	r, err := redact.New(redact.Options{Secrets: true, PII: redact.PIIClasses()})
	Must(t, err)
	for _, unit := range []string{"basic%20", "sk-a-", "token:", "token: a://", "<token>", `"name":"a",`, "token:\\", "a://", "-----BEGIN ", "1111 ", "a@", "a."} {
		Equal(t, unit, r.Find(strings.Repeat(unit, 500_000/len(unit))+" .") == nil, unit != "token:")
	}
}

func TestSecretNames(t *testing.T) {
	r, err := redact.New(redact.Options{Secrets: true})
	Must(t, err)
	for name := range strings.FieldsSeq("Authorization proxy-authorization cookie Set-Cookie password DB_PASSWORD passwd x-api-key apiKey " +
		"openai_api_key client_secret access_token refreshToken X-Hub-Signature-256 privateKey aws_secret_access_key password2 resumeToken " +
		"x-hubspot-signature-v3 x-signature-ed25519 OPENAI_API_KEY_PROD SECRET_KEY_BASE apiKeyValue password_new api_key2") {
		if r.Key(name) == redact.Public {
			t.Errorf("%s is not secret", name)
		}
	}
	for name := range strings.FieldsSeq("max_tokens maxTokens totalTokens tokenUsage token_type sessionId session_id sessionKey author " +
		"authentication secretary key monkey passenger compass nextPageToken NextToken value tokenized database passwordChangedAt id 12 é") {
		if r.Key(name) != redact.Public {
			t.Errorf("%s is secret", name)
		}
	}
}

func TestPersonalDataAndNearMisses(t *testing.T) {
	for class, texts := range map[string][]string{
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
