/** The last release, built from git history with its own dependencies, so that tests and benchmarks can run it beside today's code. */
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { PACKAGE_DIR } from '../src/package-dir.ts'

const COMMIT = '2d5803714b8f6156c2899a2fa8e0480e30441c28'
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'peerstat', 'releases')

/** False in a shallow clone or a source archive. Tests that need the release skip themselves then. */
export const hasRelease = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: PACKAGE_DIR }).status === 0

/** The folder of the release's built package. The first call on a machine builds it. */
export function releaseRoot(): string {
  const root = join(CACHE, `${COMMIT}-${process.platform}-${process.arch}`)
  if (!existsSync(root)) build(root)
  return root
}

/** The release's executable. */
export function releaseBin(): string {
  return join(releaseRoot(), 'dist', 'bin', 'peerstat.js')
}

/** The build gets its final name only when it is whole, so an interrupted build is never taken for a finished one. */
function build(root: string): void {
  console.log(`Building release ${COMMIT.slice(0, 7)} in ${root}`)
  mkdirSync(CACHE, { recursive: true })
  const partial = mkdtempSync(join(CACHE, 'partial-'))
  const options = { cwd: partial, stdio: 'inherit', shell: process.platform === 'win32' } as const
  try {
    execFileSync('git', ['archive', '--output', join(partial, 'source.tar'), COMMIT], { cwd: PACKAGE_DIR })
    execFileSync('tar', ['-xf', 'source.tar'], options)
    execFileSync(
      'npm',
      ['ci', '--prefix', '.', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'],
      options,
    )
    execFileSync('npm', ['run', '--prefix', '.', '--silent', 'build'], options)
    // Another run may have finished the same build in the meantime.
    if (!existsSync(root)) renameSync(partial, root)
  } finally {
    rmSync(partial, { recursive: true, force: true })
  }
}

/** Vitest's global setup, so that the test files share one build. */
export function setup(): void {
  if (hasRelease) releaseRoot()
  else
    console.warn(
      `The release tests are SKIPPED: this clone lacks commit ${COMMIT.slice(0, 7)}. "git fetch --unshallow" gets it.`,
    )
}
