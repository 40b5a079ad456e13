// Package sqltest holds the SQL driver against other people's code: SQLite for its answers, and sqlx for its
// manners. It is in this module so that neither becomes a dependency of the store.
package sqltest
