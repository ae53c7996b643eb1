export const JAPANESE = {
  // All pages
  "Watch": "監視", "Browse": "閲覧", "Edit": "編集", "Live": "ライブ", "reader": "閲覧のみ", "Log out": "ログアウト",
  "The analyst does not answer.": "解析ノードが応答しません。",
  "Cancel": "やめる", "All": "すべて", "Data": "データ", "Time": "時刻", "Channel": "チャンネル", "State": "状態",
  "Start": "開始", "End": "終了", "Stations": "観測点", "Groups": "グループ", "{0} min": "{0} 分", "{0} s": "{0} 秒",

  // Charts
  "no values": "欠測", "no samples in this span": "この期間のサンプルはありません",
  "second values": "秒値", "minute values": "分値", "hourly values": "時間値", "daily values": "日値",
  "counts": "カウント値", "raw": "編集前", "edited": "編集後", "corrected": "補正後", "unedited": "未編集",
  "From": "期間の始め", "To": "期間の終わり", "Earlier": "前へ", "Later": "後へ", "Zoom in": "拡大", "Zoom out": "縮小",
  "1 h": "1時間", "1 d": "1日", "8 d": "8日", "60 d": "60日", "1 y": "1年",
  "Stage": "処理段階", "Resolution": "時間分解能", "automatic": "自動", "Download CSV": "CSV を保存",
  "Add a channel or a set.": "チャンネルかセットを選んでください。",
  "Add a channel…": "チャンネルを追加…", "Show a set…": "セットを表示…", "Remove": "外す",
  "Write a time like 2026-03-01 09:30.": "時刻は 2026-03-01 09:30 の形で入力してください。",
  "reading minutes, {0} %": "分値を読み込み中 {0} %",
  "offset": "オフセット", "valve": "バルブ開放", "filled values": "補間値",
  "Drag or scroll to zoom, Shift-drag to pan, double-click to zoom out.":
    "ドラッグかホイールで拡大、Shift＋ドラッグで移動、ダブルクリックで縮小。",

  // Watch
  "Play": "再生", "Pause": "停止", "Latest": "最新", "Level {0}": "レベル {0}", "No alarm": "警報なし",
  "Rain in 24 h": "24時間雨量", "Alarmed cell": "警報セル", "Source": "推定断層",
  "Detection limit": "検知限界", "Detection limits": "検知限界",
  "{0}: Mw {1}, {2} mm of slip, {3} km deep": "{0}: Mw {1}、すべり {2} mm、深さ {3} km",
  "Alarms": "警報", "{0} lasting, {1} unacknowledged": "継続中 {0} 件、未確認 {1} 件", "lasting": "継続中",
  "No alarms in this span.": "この期間の警報はありません。",
  "{0} more; see `ape alarms`.": "ほかに {0} 件あります（ape alarms で表示）。",
  "Comment": "コメント", "Acknowledge": "確認", "On the map": "地図で見る",
  "stack": "ゆっくりすべり", "difference": "階差", "joint": "同時異常", "health": "機器の異常",
  "silence": "応答なし", "disk": "ディスク", "detector": "検知処理",

  // Edit
  "Proposals": "編集候補", "By hand": "手動編集", "Log": "履歴", "{0} waiting": "残り {0} 件",
  "gap": "欠測", "filled gap": "欠測（補間あり）", "unfilled gap": "欠測（補間なし）", "1 value": "1 個", "{0} values": "{0} 個",
  "Before": "編集前", "After": "編集後", "Before the jump": "とびの前", "The jump and the forecast": "とびと予測値", "Result": "結果",
  "No proposals wait.": "未処理の編集候補はありません。",
  "It may be the earth: {0} stepped too.": "地殻変動の可能性があります。{0} にもステップがあります。",
  "Accept": "採用", "Accept as an earthquake's": "地震時ステップとして採用", "Reject": "却下", "Skip": "保留",
  "Undo the last": "直前の採用を取り消す", "Undo": "取り消す",
  "Edit {0} is applied.": "編集 {0} を適用しました。", "Edit {0} is rejected.": "編集 {0} を却下しました。",
  "Edit {0} is undone.": "編集 {0} を取り消しました。",
  "Drag from the last good value before the jump to the first one after. Scroll to zoom.":
    "とびの直前の正常値から直後の正常値までドラッグしてください。ホイールで拡大できます。",
  "Drag over the invalid values. Scroll to zoom.": "無効な値の範囲をドラッグしてください。ホイールで拡大できます。",
  "No channel can be edited.": "編集できるチャンネルがありません。", "Nothing is selected.": "範囲が選択されていません。",
  "Preview": "プレビュー", "Save": "保存", "Kind": "種類", "finest": "最も細かい値", "Amount": "補正量", "Cause": "原因",
  "instrument": "機器", "earthquake": "地震", "Fit before": "前の個数", "Fit after": "後の個数", "Fill": "補間",
  "Reason": "理由", "Author": "担当者", "More": "さらに表示", "No edits.": "編集はありません。",
  "This channel's latest edits": "このチャンネルの最近の編集",
  "applied": "適用済み", "proposed": "候補", "rejected": "却下", "undone": "取り消し済み",
  "{0} late values have landed in it.": "この区間に遅れて届いた値が {0} 個あります。",

  // Live
  "Live traces": "リアルタイム波形", "No acquirer answers.": "収録ノードが応答しません。", "triggered": "トリガー中", "quiet": "平常",
  "Nodes": "ノード", "Node": "ノード", "acquirer": "収録", "monitor": "監視", "analyst": "解析",
  "running": "稼働中", "failing": "異常", "stopped": "停止", "Data until": "最新データ", "Constants": "定数",
  "buffer: {0} MB": "バッファ: {0} MB", "{0} of {1} sound": "{1} 成分中 {0} 成分が正常",
  "dead": "途絶", "stuck": "固着", "clipped": "飽和", "late": "遅延", "drift": "時計のずれ", "refused": "受信拒否", "range": "範囲の限界",
  "Triggered records": "トリガー記録", "Trigger": "トリガー", "Length": "長さ", "recording": "収録中",
  "not yet taken": "未転送", "No records.": "記録はありません。",
};
