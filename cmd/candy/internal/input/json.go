package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/candystore/candystore/cmd/candy/internal/cell"
	"github.com/candystore/candystore/internal/engine/table"
)

var errNoObject = errors.New(`a row must be a JSON object, such as {"name": "fudge"}`)

// jsonRows reads objects that stand one after another, or in arrays.
func (f *File) jsonRows(yield func(Row) bool) error {
	lines := &lineIndex{Reader: f.text(), line: 1}
	in := json.NewDecoder(lines)
	var cells []Cell
	for inArray := false; ; {
		token, err := in.Token()
		line := lines.lineAt(in.InputOffset())
		switch {
		case errors.Is(err, io.EOF) && !inArray:
			return nil
		case err != nil:
			return f.At(line, badJSON(err))
		case token == json.Delim('[') && !inArray, token == json.Delim(']'):
			inArray = !inArray
			continue
		case token != json.Delim('{'):
			return f.At(line, errNoObject)
		}
		if cells, err = appendMembers(cells[:0], in); err != nil {
			return f.At(line, badJSON(err))
		}
		if !yield(Row{line, cells}) {
			return nil
		}
	}
}

func badJSON(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the JSON ends before all its quotes and brackets are closed")
	}
	return fmt.Errorf("this is not JSON: %w", err)
}

// ParseObject returns the members of one JSON object.
func ParseObject(text string) ([]Cell, error) {
	in := json.NewDecoder(strings.NewReader(text))
	if token, _ := in.Token(); token != json.Delim('{') || !json.Valid([]byte(text)) {
		return nil, errNoObject
	}
	return appendMembers(nil, in)
}

// appendMembers reads an object from after its opening brace.
func appendMembers(cells []Cell, in *json.Decoder) ([]Cell, error) {
	var raw json.RawMessage
	for in.More() {
		token, err := in.Token()
		if err == nil {
			err = in.Decode(&raw)
		}
		if err != nil {
			return nil, err
		}
		name, _ := token.(string) // The decoder allows nothing else here.
		cells = append(cells, JSONCell(name, raw))
	}
	_, err := in.Token()
	return cells, err
}

// JSONCell returns the cell of a JSON value, which must be valid and have no space around it.
func JSONCell(name string, raw []byte) Cell {
	switch raw[0] {
	case 'n':
		return Cell{Name: name}
	case 't', 'f':
		return Cell{name, table.BoolOf(raw[0] == 't'), string(raw)}
	case '"':
		var text string
		_ = json.Unmarshal(raw, &text) // It is valid.
		return Cell{name, cell.InferTime(text), text}
	case '{', '[':
		var compact bytes.Buffer
		_ = json.Compact(&compact, raw) // It is valid.
		return Cell{name, table.JSONOf(compact.String()), compact.String()}
	}
	text := string(raw)
	return Cell{name, jsonNumber(text), text}
}

// floatDigits is the most significant digits that any float needs.
const floatDigits = 17

// jsonNumber keeps a number as text if 64 bits would change it.
func jsonNumber(text string) table.Value {
	number, _ := table.ParseNumber(text)
	if number.Class != table.Real || string(number.AppendJSON(nil)) == text {
		return number
	}
	mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
	digits := strings.Trim(strings.Replace(mantissa, ".", "", 1), "-0")
	isInteger := !strings.ContainsAny(text, ".eE")
	if f := number.Real(); isInteger || len(digits) > floatDigits || math.IsInf(f, 0) || f == 0 && digits != "" {
		return table.TextOf(text)
	}
	return number
}

// lineIndex turns offsets into lines, for a decoder that reads ahead of where it is.
type lineIndex struct {
	io.Reader
	lines  lineEnds
	offset int64   // of the next byte to be read
	ends   []int64 // the line ends that have been read and not yet passed
	line   int
}

func (x *lineIndex) Read(p []byte) (int, error) {
	n, err := x.Reader.Read(p)
	for i, c := range p[:n] {
		if x.lines.ends(rune(c)) {
			x.ends = append(x.ends, x.offset+int64(i))
		}
	}
	x.offset += int64(n)
	return n, err
}

// lineAt returns the line of an offset, which may not be before the one last asked for.
func (x *lineIndex) lineAt(offset int64) int {
	for len(x.ends) > 0 && x.ends[0] < offset {
		x.ends, x.line = x.ends[1:], x.line+1
	}
	return x.line
}
