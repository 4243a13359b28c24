// Lets a test or benchmark ask a worker for `engineMemory()`, which never shrinks.

const memories = [];

WebAssembly.Memory = class extends WebAssembly.Memory {
  constructor(limits) {
    super(limits);
    memories.push(this);
  }
};

globalThis.engineMemory = () => memories[0].buffer.byteLength;
