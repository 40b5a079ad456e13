package input

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/candystore/candystore/cmd/candy/internal/cell"
)

// The layout is judged by the start of a file.
const (
	sampleRows   = 100
	sampleBytes  = 4 << 20
	maxTitleRows = 10
)

// layout is one way to read delimited text.
type layout struct {
	separator byte
	header    record // without a line if there is none
	titleLine int    // the first that is skipped above the header, or zero
	ruleLine  int    // of the dashes below the header of a drawn table, or zero
	fitting   int    // how many sampled rows split into cells that the header has room for
	err       error  // that ended the sample
}

// sepLine is Excel's way to name the separator. It may have been saved as a row.
var sepLine = regexp.MustCompile(`^"?(?i:sep)=([[:punct:]\t ])"?[,;\t]*(\r|\n|$)`)

func (f *File) detectLayout(preferTabs bool) error {
	separators, firstLine := cell.Separators, 1
	head, _ := f.text().Peek(4 << 10) // A file may be shorter.
	if named := sepLine.FindSubmatch(head); named != nil {
		separators, firstLine = string(named[1]), 2
	}
	var layouts []layout
	for _, separator := range []byte(separators) {
		layouts = append(layouts, f.tryLayout(separator, firstLine))
	}
	slices.SortStableFunc(layouts, byMerit)
	f.layout = layouts[0]
	if len(layouts) > 1 && f.layout.fitting > 0 && byMerit(f.layout, layouts[1]) == 0 {
		tabs := slices.IndexFunc(layouts[:2], func(l layout) bool { return l.separator == '\t' })
		if !preferTabs || tabs < 0 {
			return f.At(f.layout.header.line, fmt.Errorf("the separator may be %q or %q; say which in a first line such as sep=%c",
				f.layout.separator, layouts[1].separator, layouts[1].separator))
		}
		f.layout = layouts[tabs]
	}
	if f.layout.header.line == 0 {
		return cmp.Or(f.layout.err, fmt.Errorf("%s is empty: it needs at least a header that names the columns", f.Name))
	}
	if f.layout.ruleLine > 0 {
		return f.At(f.layout.ruleLine, errors.New("this line of dashes belongs to a table drawn for people, as in Markdown; save the rows as CSV"))
	}
	if f.layout.titleLine > 0 {
		f.Notes = append(f.Notes, fmt.Sprintf("line %d is taken for a title, and line %d for the header", f.layout.titleLine, f.layout.header.line))
	}
	return f.nameColumns()
}

// byMerit sorts the better layout first.
func byMerit(a, b layout) int {
	return cmp.Or(cmp.Compare(b.fitting, a.fitting), cmp.Compare(b.header.width(), a.header.width()))
}

func (f *File) tryLayout(separator byte, firstLine int) layout {
	l := layout{separator: separator}
	var sample []record
	for s, size := f.newScanner(separator), 0; len(sample) < sampleRows && size < sampleBytes; size += s.size {
		var r record
		if err := s.next(&r); err != nil {
			if !errors.Is(err, io.EOF) {
				l.err = err
			}
			break
		}
		if r.line >= firstLine && r.width() > 0 {
			sample = append(sample, r)
		}
	}
	if len(sample) == 0 {
		return l
	}
	titles := countTitles(sample)
	if l.header = sample[titles]; titles > 0 {
		l.titleLine = sample[0].line
	}
	if below := sample[titles+1:]; separator == '|' && len(below) > 0 && isRule(below[0]) {
		l.ruleLine = below[0].line
	}
	for _, r := range sample[titles:] {
		if l.header.width() > 1 && len(r.fields) > 1 && r.width() <= l.header.width() {
			l.fitting++
		}
	}
	return l
}

// isRule reports whether a record is a line such as |---|:-:| or ----+----.
func isRule(r record) bool {
	return slices.ContainsFunc(r.fields, func(f field) bool { return strings.Contains(f.text, "--") || strings.Contains(f.text, ":-") }) &&
		!slices.ContainsFunc(r.fields, func(f field) bool { return f.quoted || strings.Trim(f.text, "-:+ ") != "" })
}

// countTitles returns how many records stand above the header. They are too narrow
// to be the header of what follows, and either hold one cell or are set off by an
// empty line. Any other narrow first row is a header, and the rows are too long.
func countTitles(sample []record) int {
	for i := 1; i < min(len(sample), maxTitleRows+1); i++ {
		title, header := sample[i-1], sample[i]
		if title.width() >= usualWidth(sample[i:]) {
			return 0
		}
		if header.width() < usualWidth(sample[i:]) {
			continue
		}
		isSetOff := header.line > title.line+1
		isLone := i+1 < len(sample) && !slices.ContainsFunc(sample[:i], func(r record) bool { return r.width() > 1 })
		if (isSetOff || isLone) && !cell.Infer(header.fields[0].text).IsNumber() {
			return i
		}
		return 0
	}
	return 0
}

// usualWidth returns a width that more than half of the records reach.
func usualWidth(records []record) int {
	widths := make([]int, len(records))
	for i, r := range records {
		widths[i] = max(r.width(), min(len(r.fields), records[0].width()))
	}
	slices.Sort(widths)
	return widths[(len(widths)-1)/2]
}

func (f *File) nameColumns() error {
	header := f.layout.header
	seen := map[string]bool{}
	for i, field := range header.fields[:header.width()] {
		name, _ := cell.Unguard(field.text)
		if !field.quoted {
			name = strings.TrimSpace(name)
		}
		if field.isBlank() {
			name = fmt.Sprintf("column%d", i+1)
		}
		folded := strings.ToLower(name)
		if seen[folded] {
			return f.At(header.line, fmt.Errorf("the header has two columns %.100q", name))
		}
		f.Header, seen[folded] = append(f.Header, name), true
	}
	return nil
}

// isSpaced reports whether a space belongs to each separator, as in "name, price".
func (l layout) isSpaced() bool {
	rest := l.header.fields[1:l.header.width()]
	return len(rest) > 0 && !slices.ContainsFunc(rest, func(f field) bool { return !strings.HasPrefix(f.text, " ") || f.quoted })
}

// quotesMarkText reports whether a quoted cell is text for certain. It is not if the
// file's writer quotes out of habit, which its header gives away.
func (l layout) quotesMarkText() bool {
	return !slices.ContainsFunc(l.header.fields, func(f field) bool { return f.quoted && !cell.NeedsQuotes(f.text) })
}
