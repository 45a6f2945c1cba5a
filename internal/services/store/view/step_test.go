package view

import "testing"

func TestEachStepTowardsATargetKeepsTheHoldersUnlessItFollowsTheCopy(t *testing.T) {
	forming := First(0, node('a'), nodes("b"))
	for name, c := range map[string]struct {
		from         *View
		target, want string
	}{
		"nothing to do":                   {stable(4, "abc"), "cab", "none"},
		"begin":                           {stable(4, "abc"), "bcd", "5:abc>bcd"},
		"grow":                            {stable(4, "ab"), "abc", "5:ab>abc"},
		"shrink":                          {stable(4, "abc"), "ab", "5:abc>ab"},
		"settle":                          {joint(4, "abc", "bcd"), "bcd", "6:bcd after the copy"},
		"undo":                            {joint(4, "abc", "bcd"), "abc", "6:abc"},
		"redirect":                        {joint(4, "abc", "bcd"), "bce", "5:abc>bce"},
		"a founder gathers, even to stay": {forming, "a", "2:a>a<ab"},
		"a forming view settles":          {New(Number{Step: 2}, nodes("a"), nodes("a"), nodes("ab")), "a", "4:a after the copy"},
	} {
		step, needed := c.from.StepTowards(nodes(c.target), c.from.Number.Step)
		got := show(step.View)
		if step.AfterCopy {
			got += " after the copy"
		}
		equal(t, name, got, c.want)
		equal(t, name+" is needed", needed, c.want != "none")
	}
}

func TestAHolderAtANewAddressNeedsNoCopy(t *testing.T) {
	target := nodes("abc")
	target[1].Addr = node('z').Addr
	step, _ := stable(4, "abc").StepTowards(target, 4)
	equal(t, "the step", show(step.View), "6:abc")
	equal(t, "after the copy", step.AfterCopy, false)
	equal(t, "the holder", step.View.Nodes[1], target[1])
}

func TestArcsThatChangeTogetherEndWithOneViewOfTheirEpoch(t *testing.T) {
	const epoch, top = 7, 9
	target := nodes("bcd")
	want := New(Number{Epoch: epoch, Step: top + 2}, target, nil, nil)
	for _, v := range []*View{stable(2, "abc"), joint(top, "cde", "bcd"), joint(5, "bcd", "abc")} {
		v.Number.Epoch = epoch
		for step, needed := v.StepTowards(target, top); needed; step, needed = v.StepTowards(target, top) {
			equal(t, "the number rises", step.View.After(v), true)
			v = step.View
		}
		equal(t, "the last view, "+show(v)+", is the common one", v.Equal(want), true)
	}
}

func TestTheCopyMustReachEachNewcomerAndAMajorityOfTheNextHolders(t *testing.T) {
	v := joint(3, "abc", "bcd")
	for current, want := range map[string]bool{"d": false, "ad": false, "bc": false, "bd": true, "bcd": true} {
		equal(t, "copied to "+current, v.Copied(among(v, current)), want)
	}
}
