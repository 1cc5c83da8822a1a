"""What a `Result` is made of, and how it is shown and stored.

A `record` holds the fields. `assembly` fills them from estimates, and `indexing` takes a part. `places` says where each
estimate lies, and `rows` lists the estimates one by one, for `text`, `files`, `frames` and `plots`.
"""
