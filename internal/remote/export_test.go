package remote

// What the tests need to speak the protocol by hand.
type Header = header

const (
	Version         = version
	MaxSessions     = maxSessions
	MaxTransactions = maxTransactions
	MaxCalls        = maxCalls
)

// Shapes returns that of each verb.
func Shapes() map[string]string {
	shapes := map[string]string{}
	for name, h := range handlers {
		shapes[name] = h.shape
	}
	return shapes
}
