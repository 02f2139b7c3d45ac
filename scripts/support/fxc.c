/* Compiles HLSL files as wgpu does on DirectX 12 without DXC. For each file it prints one line: "accepted" or
 * "refused", the processor's seconds, and the compiler's messages. Usage: fxc.exe d3dcompiler_47.dll FILE... */
#define COBJMACROS
#include <d3dcompiler.h>
#include <stdio.h>
#include <windows.h>

static double processor_seconds(void) {
    FILETIME created, ended, kernel, user;
    GetProcessTimes(GetCurrentProcess(), &created, &ended, &kernel, &user);
    double high = (double)kernel.dwHighDateTime + user.dwHighDateTime;
    return 1e-7 * (4294967296.0 * high + kernel.dwLowDateTime + user.dwLowDateTime);
}

int main(int count, char **arguments) {
    static char text[1 << 22];
    pD3DCompile compile = (pD3DCompile)(void *)GetProcAddress(LoadLibraryA(arguments[1]), "D3DCompile");
    if (!compile) {
        fprintf(stderr, "cannot load D3DCompile from %s\n", arguments[1]);
        return 2;
    }
    for (int at = 2; at < count; at++) {
        FILE *file = fopen(arguments[at], "rb");
        size_t length = file ? fread(text, 1, sizeof text, file) : 0;
        if (length == 0 || length == sizeof text) {
            fprintf(stderr, "cannot read %s\n", arguments[at]);
            return 2;
        }
        fclose(file);
        ID3DBlob *code = NULL, *messages = NULL;
        double started = processor_seconds();
        HRESULT outcome = compile(text, length, "kernel", NULL, NULL, "main", "cs_5_1", D3DCOMPILE_ENABLE_STRICTNESS, 0,
                                  &code, &messages);
        printf("%s %.2f ", SUCCEEDED(outcome) && code ? "accepted" : "refused", processor_seconds() - started);
        for (const char *letter = messages ? ID3D10Blob_GetBufferPointer(messages) : ""; *letter; letter++)
            putchar(*letter == '\n' || *letter == '\r' ? '\t' : *letter);
        putchar('\n');
        fflush(stdout);
    }
    return 0;
}
