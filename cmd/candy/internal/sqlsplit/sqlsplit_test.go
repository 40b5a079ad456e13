package sqlsplit

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSplitsOnlyOutsideQuotesAndComments(t *testing.T) {
	const script = "\ufeff-- it's; a comment\n/* a;\n b */ select ';''\n;', \"a;\", [b;], `c;` -- ;\n;; drop /* ; */ t;\n\nlast 'open;"
	var s Splitter
	var got []Statement
	for line := range strings.Lines(script) {
		got = append(got, s.Add(line)...)
	}
	assert.True(t, s.Pending())
	assert.Equal(t, []Statement{
		{"select ';''\n;', \"a;\", [b;], `c;` -- ;\n", 3},
		{"drop /* ; */ t", 5},
		{"last 'open;", 7},
	}, append(got, s.End()...))
	assert.Equal(t, "SELECT", got[0].Verb())
}
