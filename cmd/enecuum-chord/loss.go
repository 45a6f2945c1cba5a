package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// lossReport is what accept-loss prints with --json.
type lossReport struct {
	DryRun bool             `json:"dry_run"`
	Ranges []client.Holding `json:"ranges"`
}

func acceptLossCommand() *cli.Command {
	return &cli.Command{
		Name:  "accept-loss",
		Usage: "show the ranges that lack a majority, and go on from the copies that are left",
		Description: "This can lose acknowledged writes, and it does not ask first. " +
			"Use it only for holders that are gone for good.\n" +
			"If every range has its majority, nothing changes and the exit code is 0.",
		Flags:  clientFlags(switchFlag("dry-run", "only show what would be lost")),
		Action: withClient(acceptLoss),
	}
}

// acceptLoss first shows what would be lost. Unless this is a dry run, it then accepts that, and shows the outcome.
func acceptLoss(c *cli.Context, daemon *client.Client) error {
	if err := wantArgs(c); err != nil {
		return err
	}
	lost, err := daemon.Losses(c.Context)
	if err != nil {
		_ = writeLosses(c.App.ErrWriter, lost) // show what is known; err matters more than a failure to print
		return fmt.Errorf("cannot tell all that would be lost, so nothing has changed: %w", err)
	}
	if c.Bool("dry-run") || len(lost) == 0 {
		return show(c, lossReport{DryRun: c.Bool("dry-run"), Ranges: lost}, previewTable)
	}
	preview := c.App.Writer
	if c.Bool("json") {
		preview = c.App.ErrWriter // stdout has one document, the outcome
	}
	if err := writeLosses(preview, lost); err != nil {
		return err
	}
	accepted, err := daemon.AcceptLoss(c.Context)
	if err != nil {
		return fmt.Errorf("some ranges may have gone on, but not all; run this again: %w", err)
	}
	return show(c, lossReport{Ranges: accepted}, func(t *table, _ lossReport) { outcomeRows(t, lost, accepted) })
}

const nothingToAccept = "Every range has its majority, so there is no loss to accept."

// previewTable is the output of a run that has changed nothing.
func previewTable(t *table, report lossReport) {
	if len(report.Ranges) == 0 {
		t.row(nothingToAccept)
		return
	}
	lossRows(t, report.Ranges)
	t.row("This was a dry run, so nothing has changed.")
}

// outcomeRows says what was accepted. Nodes may have come or gone since the preview, and then it lists the ranges again.
func outcomeRows(t *table, shown, accepted []client.Holding) {
	if len(accepted) == 0 {
		t.row("The holders have returned meanwhile. " + nothingToAccept)
		return
	}
	if !slices.EqualFunc(shown, accepted, sameLoss) {
		t.row("The ring has changed meanwhile. This is what was given up:")
		lossRows(t, accepted)
	}
	t.row("Accepted the loss in " + extentText(accepted) + ".")
}

func sameLoss(a, b client.Holding) bool {
	return a.Range == b.Range && slices.Equal(a.WaitsFor, b.WaitsFor) && slices.Equal(a.Copies, b.Copies)
}

func writeLosses(w io.Writer, lost []client.Holding) error {
	if len(lost) == 0 {
		return nil
	}
	var t table
	lossRows(&t, lost)
	return t.writeTo(w)
}

// lossRows lists the ranges that lack a majority, and sums up what accepting their loss costs.
func lossRows(t *table, lost []client.Holding) {
	var withCopy, withNone []client.Holding
	t.row("RANGE", "SHARE", "HOLDERS GIVEN UP", "COPIES LEFT")
	for _, h := range lost {
		t.row(rangeText(&h.Range), shareText(h.Range.Share()), missingText(h), copiesText(h))
		if len(h.Copies) > 0 {
			withCopy = append(withCopy, h)
		} else {
			withNone = append(withNone, h)
		}
	}
	t.row()
	if len(withCopy) > 0 {
		t.row("In " + extentText(withCopy) + ", the writes and deletes that the copies left have missed are lost.")
	}
	if len(withNone) > 0 {
		t.row("In " + extentText(withNone) + ", no copy is left, and every key is lost.")
	}
}

// extentText returns a text such as "2 ranges (12.50% of the keys)". It goes by the share
// of the ids, as nobody can count the keys of a lost range.
func extentText(ranges []client.Holding) string {
	share := 0.0
	for _, h := range ranges {
		share += h.Range.Share()
	}
	return fmt.Sprintf("%s (%s of the keys)", count(len(ranges), "range"), shareText(share))
}
