import { FormatError } from '../format-error.js';

/** Reads a binary structure from front to back, and refuses to run past its end. */
export class ByteReader {
  private offset = 0;

  constructor(
    private readonly source: Buffer,
    private readonly what: string,
  ) {}

  get done(): boolean {
    return this.offset === this.source.length;
  }

  bytes(length: number): Buffer {
    if (length > this.source.length - this.offset) throw new FormatError(`${this.what} is cut short`);
    return this.source.subarray(this.offset, (this.offset += length));
  }

  littleEndian(length: 1 | 2 | 4): number {
    return this.bytes(length).readUIntLE(0, length);
  }

  bigEndian(length: 2 | 4): number {
    return this.bytes(length).readUIntBE(0, length);
  }

  /** A TPM2B: a big-endian 16-bit length, then that many bytes. */
  sized(): Buffer {
    return this.bytes(this.bigEndian(2));
  }
}
