/** The first that fits the reason. */
const ADVICE: [RegExp, string][] = [
  [/cookies are blocked/, 'They must allow cookies for this site, and start again.'],
  [/may not use the grant|grant_type/, "Check the app's grants and permissions."],
  [/device certificate/, 'The device must join this realm again.'],
  [/device code/, 'Start the sign-in on the device again.'],
  [/\blocked|too many/i, 'Wait for the lockout to end, or unlock the user on their page.'],
  [/user is disabled/, 'If they should have access, enable the user on their page.'],
  [/no user has/, 'Check the spelling of the name, and that this is the right realm.'],
  [/signed out|password has been changed|revoked|expired|too old/, 'Signing in again will mend this.'],
  [/has no password/, 'Send them a password link from their page.'],
  [/TOTP code/, "Check their phone's clock. If they have lost it, reset their second factors on their page."],
  [/recovery code/, 'Each recovery code works once. If they have none left, reset their second factors on their page.'],
  [/password/, 'If they have forgotten it, send them a password link from their page.'],
  [/redirect/, "Add the app's address to its redirect URIs, exactly as the app sends it."],
  [/secret/, 'Add a new secret to the app, and give it to whoever runs the app.'],
  [/not in a group/, "Add the user to one of the resource's allowed groups."],
  [/second factor/, 'The user must sign in through a browser, with a second factor.'],
  [/device/, 'Check that the device has joined this realm and is enabled.'],
  [/permission|scope|grant/, "Check the app's grants and permissions."],
];

/** What the help desk can do about a refusal with this recorded reason. */
export const adviceFor = (reason: string): string | undefined => ADVICE.find(([pattern]) => pattern.test(reason))?.[1];
