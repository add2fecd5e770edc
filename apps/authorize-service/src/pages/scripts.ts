// Every page but the passkey button works without these.

export const SUBMIT_AT_ONCE = 'document.forms[0].submit()';

/** The window's load event waits for the frames in which apps sign the user out. */
export const LEAVE_WHEN_LOADED = `addEventListener('load', () => location.replace(document.getElementById('next').href))`;

export const PASSKEYS = `
const bytes = (text) => Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (char) => char.charCodeAt(0));
const text = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer))).replace(/[+]/g, '-').replace(/[/]/g, '_').replace(/=/g, '');
for (const form of document.querySelectorAll('[data-passkey]')) form.addEventListener('submit', async (event) => {
  event.preventDefault();
  try {
    const publicKey = JSON.parse(form.dataset.passkey);
    publicKey.challenge = bytes(publicKey.challenge);
    for (const item of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) item.id = bytes(item.id);
    const { id, type, response: given } = await navigator.credentials[publicKey.user ? 'create' : 'get']({ publicKey });
    const parts = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature'].filter((name) => given[name]);
    const response = Object.fromEntries(parts.map((name) => [name, text(given[name])]));
    form.elements.passkey.value = JSON.stringify({ id, rawId: id, type, response });
    form.submit();
  } catch {
    document.getElementById('passkey-problem').hidden = false;
  }
});`;
