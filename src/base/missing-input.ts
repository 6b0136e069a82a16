/** Something that a resource refers to is not there, or not yet: an object, a key or a file. */
export class MissingInputError extends Error {}
