import { expect, test } from 'vitest'
import { hasRelease, releaseRoot } from '../../oracle/release.ts'
import { interfaceOf } from '../compatibility/interface.ts'

/** With `--update` this test writes the list. It reads only the release, so it cannot hide a loss in today's code. */
test.skipIf(!hasRelease).each([
  ['0.1.0', 'v1'],
  ['0.2.0', 'release-0.2.0'],
] as const)('the checked-in interface is that of release %s', async (release, folder) => {
  const listed = await interfaceOf(releaseRoot(release), { abridged: true })
  await expect(`${JSON.stringify(listed, null, 2)}\n`).toMatchFileSnapshot(`../fixtures/${folder}/interface.json`)
})
