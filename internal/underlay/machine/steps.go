package machine

// Each calls step for the items in turn, each when the last has called next, until one fails. It then calls done with
// that error, or with nil after the last item.
func Each[T any](items []T, step func(item T, next func(error)), done func(error)) {
	if len(items) == 0 {
		done(nil)
		return
	}
	step(items[0], func(err error) {
		if err != nil {
			done(err)
		} else {
			Each(items[1:], step, done)
		}
	})
}

// All calls step for all the items at once, and done when all have ended, with
// the first error.
func All[T any](items []T, step func(item T, ended func(error)), done func(error)) {
	// The loop below counts as one more, so that done is called once even if there are no items.
	open := len(items) + 1
	var first error
	ended := func(err error) {
		if first == nil {
			first = err
		}
		open--
		if open == 0 {
			done(first)
		}
	}
	for _, item := range items {
		step(item, ended)
	}
	ended(nil)
}

// Together is All for steps that differ.
func Together(steps []func(ended func(error)), done func(error)) {
	All(steps, func(step func(func(error)), ended func(error)) { step(ended) }, done)
}

// Sequence is Each for steps that differ.
func Sequence(steps []func(next func(error)), done func(error)) {
	Each(steps, func(step func(func(error)), next func(error)) { step(next) }, done)
}
