package remote_test

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/candystore/candystore/internal/backend/backendtest"
	"github.com/candystore/candystore/internal/storetest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type harness struct {
	*storetest.Served
	backendtest.Folder
}

func TestConformance(t *testing.T) { backendtest.Run(t, harness{Served: new(storetest.Served)}) }
