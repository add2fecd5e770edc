// Loaded into the server that writes a data set, in place of its random RSA keys.
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { derivedKey } from './derived-keys.js';

let made = 0;
crypto.generateKeyPair = (_, { modulusLength }, done) => {
  const { publicKey, privateKey } = derivedKey(made++, modulusLength);
  done(null, publicKey, privateKey);
};
syncBuiltinESMExports();
