import { send } from './requests.js';

/** Saves what the admin API streams. A link cannot, since the request needs the token. */
export async function download(path: string, name: string, method = 'GET'): Promise<void> {
  const href = URL.createObjectURL(await (await send(`/api/v1${path}`, { method })).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** The values of a reply in JSON Lines, as they arrive. */
export async function* jsonLinesOf<Line>({ body }: Response): AsyncGenerator<Line> {
  const reader = body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk; !(chunk = await reader.read()).done;) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line) as Line;
  }
}
