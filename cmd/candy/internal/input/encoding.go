package input

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// byteOrderMarks has UTF-32 first, as its mark starts with that of UTF-16.
var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
	{"\xef\xbb\xbf", nil},
}

// notText has the first bytes of files that are often taken for CSV.
var notText = map[string]string{
	"PK\x03\x04":       "a spreadsheet or a zip archive",
	"\xd0\xcf\x11\xe0": "a spreadsheet",
	"\x1f\x8b":         "compressed with gzip",
	"SQLite format 3":  "an SQLite database",
}

func (f *File) detectEncoding() error {
	var room [256]byte
	n, err := f.file.ReadAt(room[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	head := string(room[:n])
	for magic, what := range notText {
		if strings.HasPrefix(head, magic) {
			return fmt.Errorf("%s is %s; import reads only CSV, TSV, JSON and JSON Lines", f.Name, what)
		}
	}
	f.encoding = unmarkedUTF16(head)
	for _, known := range byteOrderMarks {
		if strings.HasPrefix(head, known.mark) {
			f.encoding, f.start = known.encoding, int64(len(known.mark))
			break
		}
	}
	switch {
	case f.encoding == nil:
		return f.checkUTF8()
	case f.size%2 != 0:
		return fmt.Errorf("%s ends in the middle of a UTF-16 character; was it cut short?", f.Name)
	}
	return f.checkDecoding("part of this line is not valid UTF-16 or UTF-32")
}

// checkDecoding refuses bytes that the decoder would silently turn into U+FFFD.
func (f *File) checkDecoding(complaint string) error {
	encoder := f.encoding.NewEncoder()
	unit, _ := encoder.String("a")         // Every encoding has it.
	genuine, _ := encoder.String("\ufffd") // Empty if the encoding lacks it.
	stored := make([]byte, len(unit))
	var lines lineEnds
	text := f.text()
	for line, offset := 1, f.start; ; offset += int64(len(unit)) {
		r, _, err := text.ReadRune()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case lines.ends(r):
			line++
		case len(unit) == 2 && utf16.RuneLen(r) == 2:
			offset += 2
		case r == utf8.RuneError:
			if _, err := f.file.ReadAt(stored, offset); err != nil || string(stored) != genuine {
				return f.At(line, errors.New(complaint))
			}
		}
	}
}

// unmarkedUTF16 goes by the zero byte that each ASCII character has in UTF-16. In
// UTF-8 a header has none, so the first line decides.
func unmarkedUTF16(head string) encoding.Encoding {
	if end := strings.IndexAny(head, "\r\n"); end >= 0 {
		head = head[:min(max(end, 2), len(head))]
	}
	var zeros [2]int
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > zeros[0]:
		return utf16LE
	case zeros[0] > zeros[1]:
		return utf16BE
	}
	return nil
}

// checkUTF8 falls back on Windows-1252. It reads the whole file, since the first
// accent may be on the last line.
func (f *File) checkUTF8() error {
	var firstValid, firstInvalid int // lines with more than ASCII
	var lines lineEnds
	text := f.text()
	for line := 1; firstValid == 0 || firstInvalid == 0; {
		r, size, err := text.ReadRune()
		if errors.Is(err, io.EOF) {
			break
		}
		switch {
		case err != nil:
			return err
		case lines.ends(r):
			line++
		case size > 1 && firstValid == 0:
			firstValid = line
		case size == 1 && r == utf8.RuneError && firstInvalid == 0:
			firstInvalid = line
		}
	}
	switch {
	case firstInvalid == 0:
		return nil
	case f.start > 0 || firstValid == firstInvalid:
		return f.At(firstInvalid, errors.New("part of this line is not UTF-8; save the whole file as UTF-8"))
	case firstValid > 0:
		return f.At(firstInvalid, fmt.Errorf("this is not UTF-8, but line %d is; save the whole file as UTF-8", firstValid))
	}
	f.encoding = charmap.Windows1252
	f.Notes = append(f.Notes, fmt.Sprintf("line %d is not UTF-8, so the file is read as Windows-1252", firstInvalid))
	return f.checkDecoding("this is neither UTF-8 nor Windows-1252; save the file as UTF-8")
}
