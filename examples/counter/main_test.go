package main

import (
	"os"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/userdir/userdirtest"
)

func TestMain(m *testing.M) { os.Exit(userdirtest.Isolated(m).Run()) }
