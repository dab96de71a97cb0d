// yaml is CommonJS, so in the bundled executable only a static import of it has named exports.
import { parse } from 'yaml'
import { PeerstatError } from '../../src/errors.ts'

/** Reads the PATH=VALUE of `--set`. */
export function parseAssignment(assignment: string): [path: string, value: unknown] {
  const [, path, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? []
  try {
    if (path !== undefined) return [path, parse(value)]
  } catch {
    // A value that is not YAML gets the same usage error as a missing `=`, below.
  }
  throw new PeerstatError(
    'usage',
    `--set takes PATH=VALUE with a value in YAML, such as network.loss=0.05, not ${JSON.stringify(assignment)}.`,
  )
}
