"""Users' own functions: what they see, and the one way to call, check and blame them.

`calling.Caller` is that way. It uses `loading`, `options`, `seeding` and `blame`, and hands each
answer to a check from `answers`. Each kind of function has a `Role` in `roles`, and a module that
builds its arguments: `allocator`, `scheme` (with `cell`), `centralized_scheme` (with `network`),
`channel_model` and `metric`.
"""
