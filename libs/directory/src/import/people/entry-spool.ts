import { Spool } from '@keyward/platform';
import { LineDecoder } from '@keyward/wire';

const BATCH = 250;

/** Entries on the disk, a batch to a line. */
export class EntrySpool<Item> {
  count = 0;
  private readonly pending: Item[] = [];
  private spool?: Spool;

  async add(item: Item): Promise<void> {
    this.count++;
    if (this.pending.push(item) < BATCH) return;
    this.spool ??= await Spool.open();
    await this.spool.append(Buffer.from(`${JSON.stringify(this.pending.splice(0))}\n`));
  }

  async *batches(): AsyncGenerator<Item[]> {
    const decoder = new LineDecoder('utf-8');
    for await (const chunk of this.spool?.chunks() ?? [])
      for (const line of decoder.read(chunk)) yield JSON.parse(line) as Item[];
    // Through JSON like the others, so that what is undefined is absent.
    if (this.pending.length > 0) yield JSON.parse(JSON.stringify(this.pending)) as Item[];
  }

  async close(): Promise<void> {
    await this.spool?.close();
  }
}
