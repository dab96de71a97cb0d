/** The version in package.json, for code that also runs in a page and cannot read that file. A test compares the two. */
export const VERSION = '0.3.0'
