export default {
  base: '/console/',
  logLevel: 'error',
  build: { outDir: '../../dist/console', emptyOutDir: true, assetsDir: '', reportCompressedSize: false },
};
