package volume

import (
	"os"
	"strings"

	"golang.org/x/sys/windows"
)

// sharePrefix begins the full path of a file on another host.
const sharePrefix = `\\?\UNC\`

// identify gives the file's index for its inode. It leaves the birth out, since on
// Windows programs can set it, and a file inherits it from the one that it replaces.
func identify(file *os.File) identity {
	handle := windows.Handle(file.Fd())
	if !isOnNTFS(handle) || !isLocal(handle) { // a share may call itself NTFS, whatever it is
		return identity{}
	}
	var info windows.ByHandleFileInformation
	if err := windows.GetFileInformationByHandle(handle, &info); err != nil {
		return identity{}
	}
	return identity{Inode: uint64(info.FileIndexHigh)<<32 | uint64(info.FileIndexLow)}
}

func isOnNTFS(file windows.Handle) bool {
	name := make([]uint16, windows.MAX_PATH+1)
	err := windows.GetVolumeInformationByHandle(file, nil, 0, nil, nil, nil, &name[0], uint32(len(name)))
	return err == nil && windows.UTF16ToString(name) == "NTFS"
}

func isLocal(file windows.Handle) bool {
	path := make([]uint16, windows.MAX_LONG_PATH)
	_, err := windows.GetFinalPathNameByHandle(file, &path[0], uint32(len(path)), 0)
	return err == nil && !strings.HasPrefix(windows.UTF16ToString(path), sharePrefix)
}
