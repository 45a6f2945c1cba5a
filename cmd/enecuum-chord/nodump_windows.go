package main

// forbidDumps has nothing to do: Go's runtime turns Windows Error Reporting off as it starts.
func forbidDumps() error { return nil }
