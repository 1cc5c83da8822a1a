"""What every layer needs: `errors`, `version`, atomic `files`, `digest`, `optional` imports, `clock`, `progress`."""
