package prices

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// columns are the headings that a price file may have.
var columns = []string{"model", "input", "output", "cache_read", "cache_write", "provider", "from", "above", "note"}

// otherNotes are also taken for "note". Any other heading is refused, as it may be a price that is misspelled.
var otherNotes = []string{"notes", "comment", "comments", "remark", "remarks", "description"}

const exampleHeading = "model,input,output"

// A fileLine is one price in the file.
type fileLine struct {
	number int
	key    priceKey
	above  int64
	// Dollars for a million tokens.
	input, output, cacheRead, cacheWrite float64
}

// A priceKey is what the tiers of one price have in common.
type priceKey struct {
	model, provider string
	from            time.Time
}

// Parse reads a price file: CSV under a line of headings, with dollars for a million tokens. Its errors name the line.
func Parse(text string) (*Table, error) {
	var file fileReader
	tiers := map[priceKey][]fileLine{}
	var keys []priceKey
	for i, text := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		line, isPrice, err := file.read(text)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if !isPrice {
			continue
		}
		line.number = i + 1
		if tiers[line.key] == nil {
			keys = append(keys, line.key)
		}
		tiers[line.key] = append(tiers[line.key], line)
	}
	if file.headings == nil {
		return nil, errors.New("line 1: the file has no headings; begin it with " + exampleHeading)
	}

	table := &Table{exact: map[string][]ownPrice{}}
	for _, key := range keys {
		r, err := joinTiers(tiers[key])
		if err != nil {
			return nil, err
		}
		price := ownPrice{model: key.model, provider: key.provider, from: key.from, rates: r}
		if strings.Contains(key.model, "*") {
			table.patterns = append(table.patterns, price)
		} else {
			table.exact[key.model] = append(table.exact[key.model], price)
		}
	}
	return table, nil
}

func joinTiers(lines []fileLine) (r rates, _ error) {
	slices.SortStableFunc(lines, func(a, b fileLine) int { return cmp.Compare(a.above, b.above) })
	if first := lines[0]; first.above > 0 {
		return r, fmt.Errorf("line %d: %.80q has a price above %d tokens, and none below; add a line that leaves \"above\" empty",
			first.number, first.key.model, first.above)
	}
	for i, line := range lines {
		if i > 0 && line.above == lines[i-1].above {
			return r, fmt.Errorf("line %d: %.80q has a price in line %d already; remove one, or give each a \"from\" date",
				line.number, line.key.model, lines[i-1].number)
		}
		r.Input = append(r.Input, tier{line.above, line.input})
		r.Output = append(r.Output, tier{line.above, line.output})
		r.CacheRead = append(r.CacheRead, tier{line.above, line.cacheRead})
		r.CacheWrite = append(r.CacheWrite, tier{line.above, line.cacheWrite})
	}
	return r, nil
}

// A fileReader reads lines one at a time, so that a stray quote cannot swallow those after it.
type fileReader struct {
	separator rune
	headings  []string
}

func (f *fileReader) read(text string) (line fileLine, isPrice bool, err error) {
	content := strings.TrimLeftFunc(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;|"`, r) })
	isExcelHint := f.headings == nil && strings.HasPrefix(content, "sep=")
	if content == "" || content[0] == '#' || isExcelHint {
		return line, false, nil
	}
	if f.headings == nil {
		return line, false, f.readHeadings(text)
	}
	values, err := f.split(text)
	if err != nil {
		return line, false, err
	}
	cells := map[string]string{}
	for i, value := range values {
		if i < len(f.headings) && f.headings[i] != "" {
			cells[f.headings[i]] = value
		} else if value != "" {
			return line, false, fmt.Errorf("%.40q is under no heading; write prices with a decimal point, as in 2.50", value)
		}
	}
	line, err = readPrice(cells)
	return line, true, err
}

func (f *fileReader) split(text string) ([]string, error) {
	reader := csv.NewReader(strings.NewReader(strings.TrimRight(text, " ")))
	reader.Comma, reader.TrimLeadingSpace = f.separator, f.separator != '\t'
	values, err := reader.Read()
	if err != nil {
		return nil, errors.New("a quote is out of place; put quotes around a whole value, or leave them out")
	}
	for i := range values {
		values[i] = strings.TrimSpace(values[i])
	}
	return values, nil
}

func (f *fileReader) readHeadings(text string) error {
	f.separator = ','
	if i := strings.IndexAny(text, ",;\t|"); i >= 0 {
		f.separator = rune(text[i])
	}
	f.headings, _ = f.split(strings.ToLower(text)) // what cannot be split has no "model"
	for i, heading := range f.headings {
		f.headings[i] = strings.NewReplacer(" ", "_", "-", "_").Replace(heading)
	}
	if !slices.Contains(f.headings, "model") {
		return errors.New("these are no headings; a price file is CSV that begins with " + exampleHeading + ", and # starts a comment")
	}
	seen := map[string]bool{}
	for _, heading := range f.headings {
		switch {
		case heading == "", slices.Contains(otherNotes, heading):
		case !slices.Contains(columns, heading):
			return fmt.Errorf("%.40q is no known heading; use %s", heading, strings.Join(columns, ", "))
		case seen[heading]:
			return fmt.Errorf("the heading %q is there twice; remove one", heading)
		}
		seen[heading] = true
	}
	if !seen["input"] || !seen["output"] {
		return errors.New("a heading is missing; the file needs at least " + exampleHeading)
	}
	return nil
}

func readPrice(cells map[string]string) (line fileLine, err error) {
	line.key = priceKey{model: normalize(cells["model"]), provider: normalize(cells["provider"])}
	if line.key.model == "" {
		return line, errors.New("the model is missing; write its name as n8ntrace report --by model shows it")
	}
	if strings.ContainsFunc(line.key.model, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return line, fmt.Errorf("the model %.80q has an invisible character; type its name again", line.key.model)
	}
	if from := cells["from"]; from != "" {
		if line.key.from, err = parseDay(from); err != nil {
			return line, fmt.Errorf("from is %.40q; write a date as year-month-day, as in 2026-03-31", from)
		}
	}
	if above := cells["above"]; above != "" {
		if line.above, err = strconv.ParseInt(above, 10, 64); err != nil || line.above < 0 {
			return line, fmt.Errorf("above is %.40q; write a number of input tokens, as in 200000", above)
		}
	}
	// Cached tokens cost what other input does, unless the line says otherwise.
	cells["cache_read"] = cmp.Or(cells["cache_read"], cells["input"])
	cells["cache_write"] = cmp.Or(cells["cache_write"], cells["input"])
	for _, price := range []struct {
		column string
		usd    *float64
	}{{"input", &line.input}, {"output", &line.output}, {"cache_read", &line.cacheRead}, {"cache_write", &line.cacheWrite}} {
		if *price.usd, err = parseDollars(cells[price.column]); err != nil {
			return line, fmt.Errorf("%s is %.40q; %w", price.column, cells[price.column], err)
		}
	}
	if line.cacheRead > line.input { // what 2,50 looks like between commas
		return line, errors.New("cache_read is above input; check the order of the columns, and write prices with a decimal point")
	}
	return line, nil
}

// parseDay also takes the midnight that a spreadsheet may add.
func parseDay(text string) (day time.Time, err error) {
	for _, layout := range []string{"2006-1-2", "2006/1/2", time.DateTime, time.RFC3339} {
		if day, err = time.Parse(layout, text); err == nil {
			break
		}
	}
	return day.UTC(), err
}

// parseDollars takes a decimal comma too, where it cannot be a separator of thousands.
func parseDollars(text string) (float64, error) {
	const most = 1e6
	number := strings.TrimSpace(strings.Trim(text, "$"))
	if whole, fraction, hasComma := strings.Cut(number, ","); hasComma {
		if len(fraction) == 3 && whole != "0" {
			return 0, errors.New("its comma may mark decimals or thousands, so write it with a decimal point")
		}
		number = whole + "." + fraction
	}
	usd, err := strconv.ParseFloat(number, 64)
	if isPrice := usd >= 0 && usd <= most; err != nil || !isPrice {
		return 0, errors.New("write US dollars for a million tokens, as in 2.50, or 0 for what is free")
	}
	return usd, nil
}
