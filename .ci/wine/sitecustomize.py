"""NumPy 2 calls four functions of the C library that are only stubs in Wine 8. This writes them."""

import ctypes

# A double complex is passed by its address in rcx, and a float complex in rcx itself.
MACHINE_CODE = {
    "creal": "f20f1001 c3",  # movsd xmm0, [rcx]; ret
    "cimag": "f20f104108 c3",  # movsd xmm0, [rcx + 8]; ret
    "crealf": "660f6ec1 c3",  # movd xmm0, ecx; ret
    "cimagf": "48c1e920 660f6ec1 c3",  # shr rcx, 32; movd xmm0, ecx; ret
}
EXECUTE_READ_WRITE = 0x40

for name, text in MACHINE_CODE.items():
    code, before = bytes.fromhex(text), ctypes.c_ulong()
    address = ctypes.cast(ctypes.cdll.ucrtbase[name], ctypes.c_void_p)
    ctypes.windll.kernel32.VirtualProtect(
        address, ctypes.c_size_t(len(code)), EXECUTE_READ_WRITE, ctypes.byref(before)
    )
    ctypes.memmove(address, code, len(code))
