package codec_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log"

	"github.com/candystore/candystore/codec"
)

// A value written by one version of a program is read by the next.
func ExampleMsgpack() {
	type UserV1 struct {
		Name string
		Age  int
	}
	data, err := codec.Msgpack[UserV1]().Append(nil, UserV1{Name: "Ada", Age: 36})
	if err != nil {
		log.Fatal(err)
	}

	type UserV2 struct {
		Email    string
		FullName string `msgpack:",alias:Name"`
	}
	var u UserV2
	if err := codec.Msgpack[UserV2]().Decode(data, &u); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", u)
	// Output: {Email: FullName:Ada}
}

func ExampleMsgpack_outOfRange() {
	data, err := codec.Msgpack[int]().Append(nil, 300)
	if err != nil {
		log.Fatal(err)
	}
	var small int8
	err = codec.Msgpack[int8]().Decode(data, &small)
	fmt.Println(errors.Is(err, codec.ErrDecode))
	fmt.Println(err)
	// Output:
	// true
	// codec: cannot decode int8: 300 does not fit int8
}

func ExampleKey() {
	type Order struct {
		Customer string
		Number   int
	}
	keys, err := codec.Key[Order]()
	if err != nil {
		log.Fatal(err)
	}
	data, err := keys.Append(nil, Order{"ada", 7})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% x\n", data)

	_, err = codec.Key[*Order]()
	fmt.Println(errors.Is(err, codec.ErrUnsupported))
	// Output:
	// 92 a3 61 64 61 07
	// true
}

func ExampleJSON() {
	type Point struct{ X, Y int }
	data, err := codec.JSON[Point]().Append(nil, Point{1, 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", data)
	// Output: {"X":1,"Y":2}
}

// bigEndian stores a number as eight bytes.
type bigEndian struct{}

func (bigEndian) Append(dst []byte, v uint64) ([]byte, error) {
	return binary.BigEndian.AppendUint64(dst, v), nil
}

func (bigEndian) Decode(data []byte, v *uint64) error {
	if len(data) != 8 {
		return fmt.Errorf("%w: %d bytes, not 8", codec.ErrDecode, len(data))
	}
	*v = binary.BigEndian.Uint64(data)
	return nil
}

func ExampleCodec() {
	var c codec.Codec[uint64] = bigEndian{}
	data, err := c.Append(nil, 258)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% x\n", data)
	// Output: 00 00 00 00 00 00 01 02
}
