/** The earlier releases, built from git history with their own dependencies, so that tests and benchmarks can run them. */
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { PACKAGE_DIR } from '../src/package-dir.ts'

const COMMITS = {
  '0.1.0': '2d5803714b8f6156c2899a2fa8e0480e30441c28',
  '0.2.0': 'a0c44a628655b50032033aa9b339b5cbe7694b1d',
}
export type Release = keyof typeof COMMITS
export const RELEASES = Object.keys(COMMITS) as Release[]
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'peerstat', 'releases')

/** False in a shallow clone or a source archive. Tests that need a release skip themselves then. */
export const hasRelease = Object.values(COMMITS).every(
  (commit) => spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: PACKAGE_DIR }).status === 0,
)

/** The folder of a release's built package. The first call on a machine builds it. */
export function releaseRoot(release: Release = '0.1.0'): string {
  const root = join(CACHE, `${COMMITS[release]}-${process.platform}-${process.arch}`)
  if (!existsSync(root)) build(release, root)
  return root
}

/** A release's executable. */
export function releaseBin(release?: Release): string {
  return join(releaseRoot(release), 'dist', 'bin', 'peerstat.js')
}

/** The build gets its final name only when it is whole, so an interrupted build is never taken for a finished one. */
function build(release: Release, root: string): void {
  console.log(`Building release ${release} in ${root}`)
  mkdirSync(CACHE, { recursive: true })
  const partial = mkdtempSync(join(CACHE, 'partial-'))
  const options = { cwd: partial, stdio: 'inherit', shell: process.platform === 'win32' } as const
  try {
    execFileSync('git', ['archive', '--output', join(partial, 'source.tar'), COMMITS[release]], { cwd: PACKAGE_DIR })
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
  if (hasRelease) for (const release of RELEASES) releaseRoot(release)
  else console.warn('The release tests are SKIPPED: this clone lacks their commits. "git fetch --unshallow" gets them.')
}
