/** DuckDB creates its write-ahead log and its spill files again and again, with a mode that only the umask can narrow. */

let userMask: number | undefined

/** From now on, only its owner can read a file that this process creates. */
export function keepNewFilesPrivate(): void {
  const old = process.umask(0o077)
  userMask ??= old
}

/** The mode of a file that the user has asked for, such as an export. It is undefined if the umask is still theirs. */
export function userFileMode(): number | undefined {
  return userMask === undefined ? undefined : 0o666 & ~userMask
}
