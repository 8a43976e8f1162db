package config

import (
	"cmp"
	"os"
	"strings"

	"github.com/joho/godotenv"

	"github.com/n8ntrace/n8ntrace/internal/textdecode"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// dollar stands in for $ while the file is parsed. The parser would expand "$WORD", and so spoil a password.
const dollar = "\uE000"

func readEnvFile(named string) (map[string]string, error) {
	const largest = 256 << 10
	path := cmp.Or(named, ".env")
	// A folder named .env is usually a Python environment.
	if info, err := os.Stat(path); named == "" && (os.IsNotExist(err) || err == nil && info.IsDir()) {
		return nil, nil
	} else if err == nil && info.Size() > largest {
		return nil, usageerr.Errorf("%s is larger than 256 KiB, and so no .env file; check --env-file", path)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, usageerr.Errorf("the .env file cannot be read: %w; check --env-file and the file's permissions", err)
	}

	text := strings.NewReplacer("$", dollar, "\r\n", "\n", "\r", "\n").Replace(textdecode.String(content))
	values, ok := parseEnv(text)
	if !ok {
		// The parser's own error quotes the file, secrets and all.
		return nil, usageerr.Errorf("%s, line %d: write NAME=value, and close any quotes", path, firstBadLine(text))
	}
	for name, value := range values {
		values[name] = strings.ReplaceAll(value, dollar, "$")
	}
	return values, nil
}

func parseEnv(text string) (map[string]string, bool) {
	values, err := godotenv.Unmarshal(text + "\n")
	for name := range values {
		// The parser also takes ":" for "=", and so would read a line that lacks its "=" as far as a URL's colon.
		if strings.ContainsAny(name, " \t") {
			return nil, false
		}
	}
	return values, err == nil
}

// firstBadLine returns the first line that neither parses nor starts a quoted value which a later line closes.
func firstBadLine(text string) int {
	const longestValue = 200
	lines := strings.Split(text, "\n")
	start := 0
	for end := 1; end <= len(lines) && end-start <= longestValue; end++ {
		if _, ok := parseEnv(strings.Join(lines[start:end], "\n")); ok {
			start = end
		}
	}
	return start + 1
}
