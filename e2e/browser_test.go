//go:build interop

package e2e

import (
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

// framesPage shows the report at three widths in both schemes, and writes down what the browser made of each.
const framesPage = `<!doctype html><link rel="icon" href="data:,"><body><script>
for (const width of [320, 768, 1280]) for (const scheme of ['light', 'dark'])
  document.write('<iframe src="/page.html" width="' + width + '" height="800" style="color-scheme: ' + scheme + '"></iframe>')
const lightness = (color) => color.match(/\d+/g).slice(0, 3).reduce((sum, part) => sum + Number(part), 0) / 765
onload = () => {
  document.body.textContent = JSON.stringify([...document.querySelectorAll('iframe')].map((frame) => {
    const page = frame.contentDocument, style = frame.contentWindow.getComputedStyle(page.body)
    const all = (selector) => [...page.querySelectorAll(selector)]
    const ticks = all('.ticks span').map((tick) => tick.getBoundingClientRect()).filter((box) => box.width)
    return {
      width: Number(frame.width), scheme: frame.style.colorScheme, text: page.body.innerText,
      background: lightness(style.backgroundColor), ink: lightness(style.color),
      overflows: all('html, section, .tiles div').filter((box) => box.scrollWidth > box.clientWidth).length,
      overlaps: ticks.filter((box, i) => i && box.top === ticks[i - 1].top && box.left < ticks[i - 1].right).length,
      charts: all('svg').filter((chart) => chart.getBBox().height > 10 && chart.getBoundingClientRect().width > 150).length,
      foreign: all('script, img, a, iframe').length,
    }
  }))
}
</script>`

type pageView struct {
	Width                                int
	Scheme, Text                         string
	Background, Ink                      float64
	Overflows, Overlaps, Charts, Foreign int
}

func TestBrowserShowsTheReport(t *testing.T) {
	s := newSite(t, N8N2)
	s.wantGoodPage("no data", 0, "No executions", "--start-after-id", "77")
	s.wantGoodPage("little data", 2, "Claude with cache")

	hostile := `<img src=/stolen onerror=alert(1)></title></svg><script src=/stolen></script>` + strings.Repeat("W", 300)
	s.repeatCorpus(2000)
	s.sql(`UPDATE execution_entity SET "startedAt" = "startedAt" - id % 120 * interval '1 day'`)
	loop := NewWorkflow()
	for range 500 {
		loop.Run(hostile, Obj{"error": hostile})
	}
	s.insert(loop.Record(2001))
	s.wantGoodPage("much data", 2, hostile[:80], "--by", "node")
}

func (s *site) wantGoodPage(name string, charts int, text string, args ...string) {
	s.ok(append([]string{"report", "--html", "page.html"}, args...)...)
	var mu sync.Mutex
	var strays []string
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/":
			_, _ = io.WriteString(w, framesPage)
		case "/page.html":
			http.ServeFile(w, r, s.path("page.html"))
		case "/favicon.ico":
		default:
			mu.Lock()
			defer mu.Unlock()
			strays = append(strays, r.URL.Path)
		}
	}))
	defer web.Close()

	_, body, _ := strings.Cut(s.chromium("--dump-dom", web.URL), "<body>")
	body, _, _ = strings.Cut(body, "</body>")
	var views []pageView
	Must(s, json.Unmarshal([]byte(html.UnescapeString(body)), &views))
	Equal(s, name+": views", len(views), 6)
	for _, view := range views {
		what := fmt.Sprintf("%s, %d wide, %s", name, view.Width, view.Scheme)
		Contains(s, what, view.Text, text)
		Equal(s, what+": overflows, overlaps, foreign elements and charts",
			[]int{view.Overflows, view.Overlaps, view.Foreign, view.Charts}, []int{0, 0, 0, charts})
		isDark := view.Scheme == "dark"
		Equal(s, what+": dark background and light text", []bool{view.Background < 0.2, view.Ink > 0.8}, []bool{isDark, isDark})
	}

	s.chromium("--print-to-pdf="+s.path("page.pdf"), web.URL+"/page.html")
	if pages := len(regexp.MustCompile(`/Type /Page\b`).FindAll(ReadFile(s, s.path("page.pdf")), -1)); pages < 1 || pages > 5 {
		s.Errorf("%s prints on %d pages", name, pages)
	}
	mu.Lock()
	defer mu.Unlock()
	Equal(s, name+": other requests", strays, nil)
}

func (s *site) chromium(args ...string) string {
	s.Helper()
	program, err := exec.LookPath("chromium")
	if err != nil {
		s.Fatalf("%v; install it, on Debian with: apt-get install chromium", err)
	}
	flags := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + s.TempDir(),
	}
	if os.Geteuid() == 0 { // it refuses to start as root otherwise
		flags = append(flags, "--no-sandbox")
	}
	output, err := exec.CommandContext(s.Context(), program, append(flags, args...)...).Output()
	Must(s, err)
	return string(output)
}
