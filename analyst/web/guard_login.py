"""The login page. It holds nothing that a visitor typed."""

_NOTES = {
    "": "",
    "wrong": "The name or the password is wrong.<br>名前またはパスワードが違います。",
    "wait": "Too many tries. Wait ten minutes.<br>試行回数が多すぎます。10分後にお試しください。",
}

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>APE</title>
<style>
  body { font: 15px system-ui, sans-serif; background: #f3f5f7; color: #1c2733; margin: 0; }
  form { max-width: 19rem; margin: 16vh auto; padding: 2rem; background: white; border-radius: 8px; }
  h1 { margin: 0 0 1rem; color: #1b3a5c; letter-spacing: .08em; }
  label { display: block; margin-bottom: 1rem; }
  input, button { box-sizing: border-box; width: 100%; margin-top: .3rem; padding: .55rem; font: inherit; }
  input { border: 1px solid #b9c2cb; }
  button { border: 0; background: #1b3a5c; color: white; cursor: pointer; }
  p { color: #c8321e; }
</style>
<form method="post" action="/login">
  <h1>APE</h1>
  <label>Name / 名前 <input name="name" autocomplete="username" required autofocus></label>
  <label>Password / パスワード <input name="password" type="password" autocomplete="current-password" required></label>
  <button>Log in / ログイン</button>
  <p role="alert">NOTE</p>
</form>
</html>
"""


def login_page(note: str = "") -> str:
    return _PAGE.replace("NOTE", _NOTES[note])
