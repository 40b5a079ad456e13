package queue

func (q *queue) WatchRemovals(fn func(id int64)) (stop func()) { return q.watchers.Add(q.isDead, fn) }

// announce tells of an item's removal when that commits, if somebody may be working on it.
func (q *queue) announce(s *state, it *item) {
	if it.flags&held == 0 {
		return
	}
	isDead, id := s.isDead, it.id
	s.AtCommit(func() error {
		q.watchers.Tell(isDead, id)
		return nil
	})
}
