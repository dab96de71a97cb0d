/** `--replace` on a followed relation reads its files again. The rows of those that are gone cannot come back. */
import { counted } from '../../format-number.ts'
import type { Position } from '../positions.ts'
import { findFiles } from './find-files.ts'

export async function warnOfGoneFiles(paths: readonly string[], positions: readonly Position[]): Promise<string[]> {
  const { files } = await findFiles(paths, positions)
  const reachable = files.filter(({ kinship }) => kinship !== 'possible')
  const [places, inodes] = [new Set(reachable.map(({ at }) => at)), new Set(reachable.map(({ inode }) => inode))]
  const gone = positions.filter(({ rows, at = '', inode = '' }) => rows > 0 && !places.has(at) && !inodes.has(inode))
  if (gone.length === 0) return []
  const rows = gone.reduce((sum, position) => sum + position.rows, 0)
  return [
    `--replace reads the followed files again, but cannot bring back up to ${counted(rows, 'row')} of ${counted(gone.length, 'file')} that they no longer include, such as an earlier ${gone[0].path}. To change a column's type and keep all rows, give only --type.`,
  ]
}
