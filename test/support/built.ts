import { execFileSync } from 'node:child_process'
import { dirname, relative, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/**
 * Tests import the source by name and get its build, as users and the executable do. Through Vite's module runner
 * every imported name is a getter, which makes the hot loops ten times slower.
 */
export const builtModules = {
  name: 'built-modules',
  enforce: 'pre',
  resolveId(id, importer) {
    const path = importer && id.startsWith('.') ? relative(ROOT, resolve(dirname(importer), id)) : ''
    return /^(src|simulator)[\\/].*\.ts$/.test(path) ? resolve(ROOT, 'dist', path.replace(/ts$/, 'js')) : undefined
  },
}

/** Vitest's global setup, so that no test meets a stale build. */
export function setup() {
  execFileSync('npm', ['run', '--silent', 'build'], {
    cwd: ROOT,
    stdio: 'inherit',
    shell: process.platform === 'win32',
  })
}
