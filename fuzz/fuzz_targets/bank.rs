#![no_main]

txfuzz_explore::fuzz_target!(txfuzz_fuzz::subject("bank"));
