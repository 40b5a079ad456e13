package remote

const (
	Version         = version
	MaxSessions     = maxSessions
	MaxTransactions = maxTransactions
)

// Shapes returns that of each verb.
func Shapes() map[string]string {
	shapes := map[string]string{}
	for name, h := range handlers {
		shapes[name] = h.shape
	}
	return shapes
}
