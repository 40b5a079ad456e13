// Package sqlsplit cuts SQL into statements, at the semicolons that stand outside
// quotes and comments. It takes a line at a time, as a prompt does.
package sqlsplit

import (
	"strings"
	"unicode"
)

// Statement is one statement, without its semicolon or the comments before it.
type Statement struct {
	SQL  string
	Line int // on which it starts
}

// Verb returns the statement's first word, in upper case.
func (s Statement) Verb() string {
	rest := strings.TrimLeftFunc(s.SQL, unicode.IsLetter)
	return strings.ToUpper(s.SQL[:len(s.SQL)-len(rest)])
}

// Splitter collects lines. Its zero value is ready for the first.
type Splitter struct {
	pending   strings.Builder
	line      int
	firstLine int
	closer    string // of the quote or the comment that is open
}

// enclosures needs no rule for a doubled quote, which closes and opens again.
var enclosures = []struct {
	opener, closer string
	isComment      bool
}{
	{"--", "\n", true}, {"/*", "*/", true},
	{"'", "'", false}, {`"`, `"`, false}, {"`", "`", false}, {"[", "]", false},
}

// Add takes a line with its line feed, and returns the statements that end in it.
func (s *Splitter) Add(line string) (ended []Statement) {
	s.line++
	for line != "" {
		if s.closer == "" && line[0] == ';' {
			ended, line = append(ended, s.End()...), line[1:]
			continue
		}
		n, isBlank := s.measure(line)
		if s.pending.Len() == 0 && !isBlank {
			s.firstLine = s.line
		}
		if s.pending.Len() > 0 || !isBlank {
			s.pending.WriteString(line[:n])
		}
		line = line[n:]
	}
	return ended
}

// measure returns the length of the next piece, and whether it cannot start a statement.
func (s *Splitter) measure(text string) (n int, isBlank bool) {
	if s.closer != "" {
		inside, _, closed := strings.Cut(text, s.closer)
		if n = len(inside); closed {
			n, s.closer = n+len(s.closer), ""
		}
		return n, true
	}
	for _, e := range enclosures {
		if strings.HasPrefix(text, e.opener) {
			s.closer = e.closer
			return len(e.opener), e.isComment
		}
	}
	const byteOrderMark = "\ufeff"
	if strings.HasPrefix(text, byteOrderMark) {
		return len(byteOrderMark), true
	}
	return 1, strings.IndexByte(" \t\r\n\f", text[0]) >= 0
}

// Pending reports whether a statement or a comment has begun and not ended.
func (s *Splitter) Pending() bool { return s.pending.Len() > 0 || s.closer != "" }

// End returns the statement that has had no semicolon, if there is one.
func (s *Splitter) End() []Statement {
	sql := s.pending.String()
	if s.pending.Reset(); sql == "" {
		return nil
	}
	return []Statement{{sql, s.firstLine}}
}
