package local_test

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/candystore/candystore/internal/backend/backendtest"
	"github.com/candystore/candystore/internal/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// harness gives the suite embedded stores.
type harness struct {
	storetest.Embedded
	backendtest.Folder
}

func TestConformance(t *testing.T) { backendtest.Run(t, harness{}) }
