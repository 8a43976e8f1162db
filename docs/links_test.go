// Package docs_test checks that the manual's links lead somewhere.
package docs_test

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan    = regexp.MustCompile("`[^`]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
	namedPage   = regexp.MustCompile(`(?:^|[^\w/])(docs/[\w-]+\.md(?:#[\w-]+)?)`)
)

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	project := os.DirFS("..")
	for _, page := range append(glob(t, project, "docs/*.md"), "README.md") {
		for _, fault := range brokenLinks(project, page, read(t, project, page)) {
			t.Errorf("%s: %v", page, fault)
		}
	}
}

func TestEveryPageThatCodeNamesExists(t *testing.T) {
	project := os.DirFS("..")
	files := append(glob(t, project, "deploy/*"), "Makefile", "Dockerfile")
	err := fs.WalkDir(project, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "bin", "dist", "docs", "testdata"}, name) {
			return fs.SkipDir
		}
		if path.Ext(name) == ".go" {
			files = append(files, name)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		for _, match := range namedPage.FindAllStringSubmatch(read(t, project, file), -1) {
			name, anchor, _ := strings.Cut(match[1], "#")
			if err := follow(project, name, anchor); err != nil {
				t.Errorf("%s: %v", file, err)
			}
		}
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	project := fstest.MapFS{"docs/a.md": {Data: []byte("## What `verify` can't do\n```sh\n# A comment\n```\n")}}
	for text, want := range map[string]int{
		"[x](a.md#what-verify-cant-do) [x](#what-verify-cant-do) [x](../docs/a.md)": 0,
		"[x](https://example.com/b.md) `[x](b.md)`":                                 0,
		"[x](b.md) [x](a.md#gone) [x](#a-comment)":                                  3,
	} {
		if got := brokenLinks(project, "docs/a.md", text); len(got) != want {
			t.Errorf("%s: got %v, want %d faults", text, got, want)
		}
	}
}

// brokenLinks returns a fault for each relative link in a page's text that leads nowhere.
func brokenLinks(project fs.FS, page, text string) []error {
	var faults []error
	prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(text, ""), "")
	for _, match := range link.FindAllStringSubmatch(prose, -1) {
		if strings.Contains(match[1], "://") {
			continue
		}
		name, anchor, _ := strings.Cut(match[1], "#")
		if name == "" {
			name = path.Base(page)
		}
		if err := follow(project, path.Join(path.Dir(page), name), anchor); err != nil {
			faults = append(faults, err)
		}
	}
	return faults
}

// follow checks that a file exists, and that GitHub gives one of its headings the anchor, if there is one.
func follow(project fs.FS, name, anchor string) error {
	if anchor == "" {
		_, err := fs.Stat(project, name)
		return err
	}
	text, err := fs.ReadFile(project, name)
	if err != nil {
		return err
	}
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(string(text), ""), -1) {
		if strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == anchor {
			return nil
		}
	}
	return fmt.Errorf("%s has no heading for #%s", name, anchor)
}

func glob(t *testing.T, project fs.FS, pattern string) []string {
	t.Helper()
	names, err := fs.Glob(project, pattern)
	if err != nil || len(names) == 0 {
		t.Fatalf("no file matches %s: %v", pattern, err)
	}
	return names
}

func read(t *testing.T, project fs.FS, name string) string {
	t.Helper()
	text, err := fs.ReadFile(project, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
