package input

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

// read spells a file's rows without their nulls.
func read(content string) (string, error) {
	f, err := Open("-", strings.NewReader(content))
	if err != nil {
		return "", err
	}
	var rows []string
	for row, err := range f.Rows() {
		if err != nil {
			_ = f.Close()
			return "", err
		}
		var cells []string
		for _, c := range row.Cells {
			if shown := c.Value.Show(); shown != "NULL" {
				cells = append(cells, fmt.Sprintf("%s=%s", c.Name, shown))
			}
		}
		rows = append(rows, strings.Join(cells, " "))
	}
	return strings.Join(rows, " / "), f.Close()
}

func TestFilesAsPeopleSaveThemGiveTheSameRows(t *testing.T) {
	const clean = "name,price,note\nCafé,2.5,€\nfudge,3,\n"
	encode := func(e encoding.Encoding, s string) string {
		encoded, err := e.NewEncoder().String(s)
		require.NoError(t, err)
		return encoded
	}
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, content := range map[string]string{
		"clean":             clean,
		"byte-order mark":   "\ufeff" + clean,
		"UTF-16":            encode(utf16LE, "\ufeff"+clean),
		"unmarked UTF-16LE": encode(utf16LE, clean),
		"unmarked UTF-16BE": encode(utf16BE, clean),
		"Windows-1252":      encode(charmap.Windows1252, clean),
		"semicolons":        with(",", ";"),
		"tabs":              with(",", "\t"),
		"spaces":            with(",", ", "),
		"sep line":          "sep=:\r\n" + with(",", ":"),
		"CR LF":             with("\n", "\r\n"),
		"CR":                with("\n", "\r"),
		"no last line end":  strings.TrimSpace(clean),
		"Ctrl-Z":            clean + "\x1a",
		"empty rows":        "\n" + with("\n", "\n,,\n  \n"),
		"short row":         with("3,", "3"),
		"extra separators":  with("\n", ",,\n"),
		"title":             "Sweets\n" + clean,
		"padded title":      "Sweets,,\nof March,,\n,,\n" + clean,
		"title with comma":  "Sweets, March\n\n" + clean,
		"title, semicolons": "Sweets, March\n" + with(",", ";"),
		"all quoted":        `"` + strings.TrimSuffix(with(",", `","`, "\n", "\"\n\""), `"`),
		"JSON Lines":        `{"name":"Café","price":2.5,"note":"€"}` + "\r\n\n" + `{"name":"fudge","price":3}`,
		"JSON":              "\ufeff[\n" + `{"name":"Caf\u00e9","price":2.50,"note":"€"}, {"name":"fudge","price":3,"note":null}]`,
	} {
		got, err := read(content)
		require.NoError(t, err, name)
		assert.Equal(t, `name="Café" price=2.5 note="€" / name="fudge" price=3`, got, name)
	}
}

func TestCellsKeepWhatTheyHold(t *testing.T) {
	for content, want := range map[string]string{
		"a,b\n\"x, y\",\"say \"\"hi\"\"\"\n":     `a="x, y" b="say \"hi\""`,
		"a,b\r\n\"one\r\n\r\ntwo\",5\" nail\r\n": `a="one\r\n\r\ntwo" b="5\" nail"`,
		"a,b,c\n\"\",,\"12\"\n":                  `a="" c="12"`,
		"a;b\n1,5;2,5\n":                         `a="1,5" b="2,5"`,
		",b\n1,2\n":                              `column1=1 b=2`,
		`{"a":123456789012345678901234567890,"b":1e999,"c":[1, {}]}`: `a="123456789012345678901234567890" b="1e999" c="[1,{}]"`,
	} {
		got, err := read(content)
		require.NoError(t, err, content)
		assert.Equal(t, want, got)
	}
}

func TestBrokenFilesNameTheLineAndTheCause(t *testing.T) {
	for content, want := range map[string]string{
		"a,b\r\n1,2\r\n3,\"x\r\n4,y\r\n": "line 3: a quote is opened and never closed",
		"a,b\n1,\"x\n2,\"y\"\n":          "line 2: text follows the closing quote on line 3",
		"a,b\n\"1\n\",2\n1,2,3\n":        "line 4: the row has 3 cells, and the header on line 1 has 2",
		"a,b\nx,y,z\nx,y,z\n":            "line 2: the row has 3 cells",
		"name\nSmith, John\n":            "line 2: the row has 2 cells",
		"a,A\n1,2\n":                     `line 1: the header has two columns "A"`,
		"a,b;c\n1,2;3\n":                 "line 1: the separator may be ',' or ';'",
		"a\né\n\xe9\n":                   "line 3: this is not UTF-8, but line 2 is",
		"\xff\xfea\x00b":                 "middle of a UTF-16 character",
		"PK\x03\x04":                     "is a spreadsheet",
		"{\"a\":1}\n\n{\"a\":}\n":        "line 3: this is not JSON",
		"[{\"a\":1},\n2]":                "line 2: a row must be a JSON object",
		"[{\"a\":1}":                     "line 1: the JSON ends before",
	} {
		_, err := read(content)
		assert.ErrorContains(t, err, want, content)
	}
}
