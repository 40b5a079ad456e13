package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// maxDepth is how many arrays and maps may enclose a value.
const maxDepth = 256

var (
	errTruncated = errors.New("the data ends before its value does")
	errTrailing  = errors.New("bytes follow the value")
	errTooDeep   = fmt.Errorf("a cycle, or nesting beyond %d levels", maxDepth)
	errBadTime   = errors.New("malformed timestamp")
)

// A family is a msgpack type, whatever the width it was written in.
type family uint8

const (
	familyNil family = iota
	familyBool
	familyUint // every integer from zero up, signed on the wire or not
	familyNegative
	familyFloat
	familyString
	familyBinary
	familyExt
	familyArray
	familyMap
)

func (f family) String() string {
	return [...]string{
		"nil", "a bool", "an integer", "an integer", "a float",
		"a string", "binary data", "an extension", "an array", "a map",
	}[f]
}

// A token is a scalar, or the header of an array or map. It is small enough to
// travel in registers; its payload stays in the input.
type token struct {
	family family
	ext    byte   // the type of an extension
	n      uint64 // the bits of a bool, int64, uint64 or float64; else a length
}

func (t token) float() float64 { return math.Float64frombits(t.n) }

func (t token) isBytes() bool { return t.family == familyString || t.family == familyBinary }

func (t token) isExt(ext byte) bool { return t.family == familyExt && t.ext == ext }

// A reader splits msgpack data into tokens.
type reader struct {
	data []byte
	pos  int
}

// next reads one token. It refuses any length that the rest of the data is too
// short to back.
func (r *reader) next() (token, error) {
	if r.pos == len(r.data) {
		return token{}, errTruncated
	}
	code := r.data[r.pos]
	r.pos++
	switch {
	case code < codeFixMap:
		return token{family: familyUint, n: uint64(code)}, nil
	case code < codeFixArray:
		return r.container(familyMap, uint64(code-codeFixMap))
	case code < codeFixStr:
		return r.container(familyArray, uint64(code-codeFixArray))
	case code < codeNil:
		return r.withPayload(token{family: familyString, n: uint64(code - codeFixStr)})
	case code >= codeNegative:
		return token{family: familyNegative, n: uint64(int8(code))}, nil
	case code == codeNil:
		return token{}, nil
	case code == codeFalse, code == codeTrue:
		return token{family: familyBool, n: uint64(code - codeFalse)}, nil
	case code < codeBin8:
		return token{}, fmt.Errorf("invalid code %#x", code)
	case code >= codeFixExt1 && code < codeStr8:
		return r.extension(1 << (code - codeFixExt1))
	}
	return r.sized(code)
}

// widths gives the size of the number that follows each code from codeBin8 on.
var widths = [...]uint8{
	1, 2, 4, // bin
	1, 2, 4, // ext
	4, 8, // float
	1, 2, 4, 8, // uint
	1, 2, 4, 8, // int
	0, 0, 0, 0, 0, // fixext
	1, 2, 4, // str
	2, 4, // array
	2, 4, // map
}

// sized reads the rest of a token whose code is followed by a number.
func (r *reader) sized(code byte) (token, error) {
	width := int(widths[code-codeBin8])
	if width > len(r.data)-r.pos {
		return token{}, errTruncated
	}
	var n uint64
	for _, b := range r.data[r.pos : r.pos+width] {
		n = n<<8 | uint64(b)
	}
	r.pos += width

	switch {
	case code < codeExt8:
		return r.withPayload(token{family: familyBinary, n: n})
	case code < codeFloat32:
		return r.extension(n)
	case code == codeFloat32:
		return token{family: familyFloat, n: math.Float64bits(float64(math.Float32frombits(uint32(n))))}, nil
	case code == codeFloat64:
		return token{family: familyFloat, n: n}, nil
	case code < codeInt8:
		return token{family: familyUint, n: n}, nil
	case code < codeFixExt1:
		spare := 64 - 8*width
		if signed := int64(n<<spare) >> spare; signed < 0 {
			return token{family: familyNegative, n: uint64(signed)}, nil
		}
		return token{family: familyUint, n: n}, nil
	case code < codeArray16:
		return r.withPayload(token{family: familyString, n: n})
	case code < codeMap16:
		return r.container(familyArray, n)
	}
	return r.container(familyMap, n)
}

func (r *reader) container(f family, n uint64) (token, error) {
	if n > uint64(len(r.data)-r.pos) {
		return token{}, errTruncated
	}
	return token{family: f, n: n}, nil
}

func (r *reader) extension(n uint64) (token, error) {
	if r.pos == len(r.data) {
		return token{}, errTruncated
	}
	r.pos++
	return r.withPayload(token{family: familyExt, ext: r.data[r.pos-1], n: n})
}

func (r *reader) withPayload(t token) (token, error) {
	if t.n > uint64(len(r.data)-r.pos) {
		return token{}, errTruncated
	}
	r.pos += int(t.n)
	return t, nil
}

// payload returns the bytes of t, which must be the string, binary data or
// extension that was read last. They belong to the input.
func (r *reader) payload(t token) []byte { return r.data[r.pos-int(t.n) : r.pos] }

// timestamp interprets t, the token read last, as written by appendTime.
func (r *reader) timestamp(t token) (time.Time, error) {
	var sec, nsec uint64
	switch b := r.payload(t); len(b) {
	case 4:
		sec = uint64(binary.BigEndian.Uint32(b))
	case 8:
		both := binary.BigEndian.Uint64(b)
		nsec, sec = both>>34, both&(1<<34-1)
	case 12:
		nsec, sec = uint64(binary.BigEndian.Uint32(b)), binary.BigEndian.Uint64(b[4:])
	default:
		return time.Time{}, errBadTime
	}
	if nsec >= uint64(time.Second) {
		return time.Time{}, errBadTime
	}
	return time.Unix(int64(sec), int64(nsec)).UTC(), nil
}

// skipNil passes the next value if it is nil.
func (r *reader) skipNil() bool {
	if r.pos == len(r.data) || r.data[r.pos] != codeNil {
		return false
	}
	r.pos++
	return true
}

// skip passes n whole values that lie inside depth containers.
func (r *reader) skip(n uint64, depth int) error {
	for range n {
		t, err := r.next()
		if err != nil {
			return err
		}
		if t.family < familyArray {
			continue
		}
		if depth >= maxDepth {
			return errTooDeep
		}
		if t.family == familyMap {
			t.n *= 2
		}
		if err := r.skip(t.n, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// checkSyntax confirms that data is a run of complete values, none nested too
// deeply. It allows more than one because a custom encoder may write several
// where its container counted one, and only its decoder knows how many.
func checkSyntax(data []byte) error {
	r := reader{data: data}
	for {
		if err := r.skip(1, 0); err != nil || r.pos == len(data) {
			return err
		}
	}
}
