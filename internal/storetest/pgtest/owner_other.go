//go:build !unix

package pgtest

import (
	"errors"
	"syscall"
)

type owner struct{}

func newOwner() (owner, error) { return owner{}, errors.ErrUnsupported }

func (owner) take(string) error { return nil }

func (owner) attributes() *syscall.SysProcAttr { return nil }
