package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/n8ntrace/n8ntrace/internal/safetext"
)

// misspellings warns of variables that are ignored, but were probably meant for n8ntrace. They stand among hundreds
// of n8n's and other programs' own, so only a very near miss counts.
func misspellings(layers []layer) (warnings []string) {
	var names []string
	for _, layer := range layers {
		names = append(names, layer.names()...)
	}
	slices.Sort(names)
	names = slices.Compact(names)
	isSet := func(name string) bool {
		_, found := slices.BinarySearch(names, name)
		return found
	}

	for _, name := range names {
		if isKnown(name) {
			continue
		}
		shown := safetext.CutChars(name, 60)
		s, meant := nearestSetting(strings.ToUpper(name))
		switch {
		case meant != "" && strings.EqualFold(name, meant+"_FILE") && !s.hasFileForm():
			warnings = append(warnings, fmt.Sprintf("%s is ignored, as that setting is not read from a file; put its value in %s", shown, meant))
		case meant != "" && (s.Group == Privacy || !slices.ContainsFunc(s.Env, isSet)):
			warnings = append(warnings, fmt.Sprintf("%s is ignored; did you mean %s?", shown, meant))
		case meant == "" && strings.HasPrefix(name, "REDACT_"):
			warnings = append(warnings, shown+" is ignored; the settings that mask are REDACT_SECRETS, REDACT_PII, REDACT_KEYS and REDACT_PATTERN")
		case name == "ALL_PROXY" && !isSet("HTTPS_PROXY") && !isSet("https_proxy"):
			warnings = append(warnings, "ALL_PROXY is ignored; to use a proxy, set HTTPS_PROXY and HTTP_PROXY")
		}
	}
	return warnings
}

func isKnown(name string) bool {
	base, isFileForm := strings.CutSuffix(name, "_FILE")
	return slices.ContainsFunc(Settings, func(s Setting) bool {
		return slices.Contains(s.Env, name) || isFileForm && s.hasFileForm() && slices.Contains(s.Env, base)
	})
}

// nearestSetting returns the setting and its variable that a name in capitals is a slip for, if there is one.
func nearestSetting(name string) (Setting, string) {
	name = strings.TrimPrefix(strings.NewReplacer("-", "_", ".", "_").Replace(name), "N8NTRACE_")
	for _, s := range Settings {
		for _, ours := range s.Env {
			// A slip in a privacy setting leaks, so a false alarm is the smaller harm.
			eager := s.Group == Privacy
			if name == ours+"_FILE" || isSlip(name, ours, eager) || eager && name == "N8N_"+ours {
				return s, ours
			}
		}
	}
	return Setting{}, ""
}

// isSlip reports whether a name is ours but for its underscores, or for a typing error in one word.
func isSlip(name, ours string, eager bool) bool {
	const mostEdits = 2
	if len(name) > len(ours)+mostEdits || len(name) < len(ours)-mostEdits {
		return false
	}
	if strings.ReplaceAll(name, "_", "") == strings.ReplaceAll(ours, "_", "") {
		return true
	}
	words, ourWords := strings.Split(name, "_"), strings.Split(ours, "_")
	if len(words) != len(ourWords) || len(words) == 1 {
		return false
	}
	slips := 0
	for i, want := range ourWords {
		if words[i] == want {
			continue
		}
		// One letter turns a short word into another word, such as API into APP.
		allowed := min(len(want)/4, mostEdits)
		if eager {
			allowed++
		}
		slips++
		if smetrics.WagnerFischer(words[i], want, 1, 1, 1) > allowed && !isSwapped(words[i], want) {
			return false
		}
	}
	return slips == 1
}

// isSwapped reports whether a word is another with two neighbouring letters exchanged.
func isSwapped(word, want string) bool {
	for i := 1; i < len(want); i++ {
		if word == want[:i-1]+want[i:i+1]+want[i-1:i]+want[i+1:] {
			return true
		}
	}
	return false
}
