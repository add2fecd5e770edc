import type { ReadableEvent } from './search.js';

const COLUMNS: Record<string, (event: ReadableEvent) => unknown> = {
  time: ({ time }) => time,
  log: ({ position }) => (position ? 'ledger' : 'activity'),
  position: ({ position }) => position,
  type: ({ type }) => type,
  outcome: ({ type }) => (type === 'RequestRefused' ? 'refused' : 'success'),
  actor: ({ actor }) => actor,
  user: ({ data, streamType, streamId }) => (streamType === 'user' ? streamId : data.userId),
  device: ({ data, streamType, streamId }) => (streamType === 'device' ? streamId : data.deviceId),
  client: ({ data }) => data.clientId,
  reason: ({ data }) => data.reason,
  requestId: ({ requestId }) => requestId,
  id: ({ id }) => id,
  stream: ({ streamType, streamId }) => `${streamType}/${streamId}`,
  data: ({ data }) => data,
  personal: ({ personal }) => personal,
};

/** A spreadsheet runs a cell that starts like a formula, even in quotes, so such a cell gets an apostrophe in front. */
export function csvCell(value: unknown): string {
  const text = typeof value === 'string' ? value : (JSON.stringify(value ?? undefined) ?? '');
  return `"${text.replace(/^(?=\s*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20]|[\t\r])/, "'").replaceAll('"', '""')}"`;
}

/** RFC 4180, with the byte-order mark by which Excel knows UTF-8. */
export async function* toCsv(events: AsyncIterable<ReadableEvent>): AsyncGenerator<string> {
  yield `\uFEFF${Object.keys(COLUMNS).join()}\r\n`;
  for await (const event of events)
    yield `${Object.values(COLUMNS)
      .map((column) => csvCell(column(event)))
      .join()}\r\n`;
}

export async function* toJsonLines(values: AsyncIterable<object>): AsyncGenerator<string> {
  for await (const value of values) yield `${JSON.stringify(value)}\n`;
}
