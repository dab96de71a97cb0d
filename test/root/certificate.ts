import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { scratch } from '../support/processes.ts'

/** A self-signed certificate for an address, and the flags of `start` that use it. */
export function certificateFor(address, dir = scratch()) {
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(dir, name))
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${address} -addext subjectAltName=IP:${address}`
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' })
  return { cert, key, flags: ['--tls-cert', cert, '--tls-key', key] }
}
