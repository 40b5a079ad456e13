// Package crashtest has only tests. They run seeded workloads over every structure
// on a simulated disk, cut its power and make it fail at any step, and hold what
// is left to a model. See docs/testing.md.
package crashtest
